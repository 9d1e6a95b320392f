#pragma once

#include <array>
#include <chrono>
#include <span>
#include <string_view>

#include "base/value.hpp"

// What the registers of the EMMOD201's logger mean: sections 4.5 and 7 of its manual, by printed address.
namespace m2m::devices::emmod201 {

constexpr std::string_view log_name = "load_profile";

constexpr std::uint32_t setup_address = 539;
constexpr std::uint32_t status_address = 950;
constexpr std::uint32_t status_registers = 12;
constexpr std::uint32_t data_address = 1000;
constexpr std::size_t max_values = 16000;
constexpr std::size_t max_read = 120;

/// Up to 540, or up to 569 on the one model that has it.
constexpr std::uint32_t setup_registers(bool a230) {
    return a230 ? 31 : 2;
}

/// Which means a data set holds, and what they stand for.
struct Columns {
    static constexpr std::uint32_t import_export = 1U << 14U;
    static constexpr std::uint32_t of_a230 = 1U << 15U;

    /// Bits 0 to 13 are the manual's fourteen columns, in its order; the two above say what they mean. Stored in
    /// cursors.
    std::uint32_t code = 0;
    /// The manual's code for the quantity behind each custom mean; zero where that mean is not logged.
    std::array<std::uint16_t, 9> sources{};

    /// `custom` is an index of `sources`.
    bool has_custom(std::size_t custom) const;
    std::size_t count() const;
    std::size_t registers() const { return 2 * count(); }
    /// The values of one data set, by point name.
    Fields decode(std::span<const std::uint16_t> words) const;

    bool operator==(const Columns&) const = default;
};

struct LoggerSetup {
    Columns columns;
    std::chrono::seconds interval{};  ///< zero if the input or the bus ends the intervals
};

/// From setup_registers() words.
LoggerSetup decode_setup(std::span<const std::uint16_t> words);

struct Status {
    std::size_t values = 0;  ///< single values, not data sets
    bool full = false;
    std::uint16_t mode = 0;           ///< a copy of register 540
    unsigned power_failures = 0;      ///< since the last reset
    std::vector<std::size_t> breaks;  ///< the interrupted intervals, in registers from the start of the data

    bool endless() const { return (mode & 0x0200U) != 0; }
    /// Each new data set pushes the oldest out, and moves all the others.
    bool shifting() const { return full && endless(); }
    /// Nothing more is logged.
    bool stopped() const { return full && !shifting(); }

    bool operator==(const Status&) const = default;
};

/// From `status_registers` words.
Status decode_status(std::span<const std::uint16_t> words);

}  // namespace m2m::devices::emmod201
