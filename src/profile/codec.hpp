#pragma once

#include <span>

#include "base/time_zone.hpp"
#include "profile/point.hpp"

namespace m2m::profile {

/// What turning registers into a value may need to know about the device.
struct DecodeContext {
    const Setup& setup;
    TimeZone zone;
    Time now;
};

/// How many registers the type takes; 0 for a string, whose profile says. A time may take one more, for milliseconds.
std::uint16_t natural_width(Type type);

constexpr bool is_integer(Type type) {
    return type <= Type::i64;
}
constexpr bool is_float(Type type) {
    return type == Type::f32 || type == Type::f64;
}
constexpr bool is_number(Type type) {
    return is_integer(type) || is_float(type);
}
constexpr bool is_time(Type type) {
    return type >= Type::unix_time;
}
bool is_signed(const Encoding& encoding);

/// The number, flag or text in `words`, which are the encoding's registers; before any scale or marker. Not for times.
Value decode_raw(const Encoding& encoding, std::span<const std::uint16_t> words);

/// Whether the encoding's bits in `words` are those of `marker`.
bool has_bits(const Encoding& encoding, std::span<const std::uint16_t> words, std::int64_t marker);
/// Gives the encoding's bits in `words` those of `marker`.
void set_bits(const Encoding& encoding, std::span<std::uint16_t> words, std::int64_t marker);

/// What the clock in `words` shows. Nothing for zero, or for a date that does not exist.
std::optional<LocalTime> decode_clock(const Encoding& encoding, std::span<const std::uint16_t> words);

/// The point's value in its unit, or null where the meter marks it invalid. Not for sums.
Value decode(const Point& point, std::span<const std::uint16_t> words, std::span<const std::uint16_t> remainder,
             const DecodeContext& context);

/// What one step of an integer point is worth, in its unit. Nothing while its exponent is not known.
std::optional<double> resolution(const Point& point, const Setup& setup);

enum class Rounding {
    exact,  ///< a value between two steps of an integer is refused
    down,   ///< towards zero
    nearest,
};

/// Puts the value into `words`, the point's registers, and keeps their bits that are not the point's. The remainder
/// is left alone. False, with nothing changed, if the registers cannot hold the value.
bool encode(const Point& point, const Value& value, std::span<std::uint16_t> words, const DecodeContext& context,
            Rounding rounding = Rounding::exact);

/// The reverse of decode_raw().
bool encode_raw(const Encoding& encoding, const Value& raw, std::span<std::uint16_t> words);

/// The reverse of decode_clock().
bool encode_clock(const Encoding& encoding, LocalTime clock, std::span<std::uint16_t> words);

}  // namespace m2m::profile
