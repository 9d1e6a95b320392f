#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "base/value.hpp"

// The PEM735's log entries, decoded. Nothing here does I/O, and any register content is accepted.
namespace m2m::devices::pem735 {

using Registers = std::span<const std::uint16_t>;

struct Entry {
    std::optional<LocalTime> clock;  ///< nothing if the entry holds no real date
    std::string event_type;
    Fields fields;
    Fields values;  ///< readings by point name
};

constexpr std::size_t clock_width = 4;

// Each takes the value at `offset`, which the caller knows to lie within `words`.
std::uint32_t unsigned_at(Registers words, std::size_t offset);
std::int64_t signed_at(Registers words, std::size_t offset);
/// Null for NaN and infinity.
Value float_at(Registers words, std::size_t offset, double scale = 1);
std::optional<LocalTime> clock_at(Registers words, std::size_t offset);

/// Whether the meter gives harmonics in V and A, and not as ratios.
struct HarmonicUnits {
    bool volts = false;
    bool amperes = false;
};

constexpr std::size_t event_width = 8;
Entry decode_event(std::span<const std::uint16_t, event_width> words, HarmonicUnits harmonics);
std::vector<std::string> event_types();
/// Whether the event tells of a restart, a change of set-up or a clearing, after which any log may be another.
bool is_administrative(std::span<const std::uint16_t, event_width> words);

constexpr std::size_t power_quality_width = 16;
/// `percent` is the per cent that a stored 1.0 stands for.
Entry decode_power_quality(std::span<const std::uint16_t, power_quality_width> words, double percent);
std::vector<std::string> power_quality_types();

}  // namespace m2m::devices::pem735
