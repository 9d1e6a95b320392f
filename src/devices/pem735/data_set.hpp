#pragma once

#include "devices/pem735/entry.hpp"
#include "profile/codec.hpp"
#include "profile/layout.hpp"

// The entries that hold readings: those of the recorders and the energy log, and the EN 50160 reports. No I/O.
namespace m2m::devices::pem735 {

/// Two registers of a data set.
struct Column {
    std::string name;  ///< empty if it is not in use
    bool integer = false;
    double scale = 1;
};

/// For the keys of table 9.3. A key that names none of the device's points gives `key_<n>`, unscaled.
std::vector<Column> recorder_columns(Registers keys, const profile::Layout& layout);
/// For the keys of table 11.1.
std::vector<Column> energy_log_columns(Registers keys, double scale);

/// The columns from the first register on, and the time at `clock_offset`. What `words` is too short for is left out.
Entry decode_data_set(Registers words, std::span<const Column> columns, std::size_t clock_offset);

constexpr std::uint16_t report_address = 42000;
constexpr std::uint16_t report_width = 1930;
/// The report's number, start and end.
constexpr std::uint16_t report_header_width = 6;

/// The profile's points among `words`, which are the registers from `report_address` on. Its time is its end.
Entry decode_report(Registers words, const profile::Profile& profile, const profile::DecodeContext& context);

}  // namespace m2m::devices::pem735
