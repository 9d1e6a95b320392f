#include "profile/codec.hpp"

#include <cmath>

#include "base/lookup.hpp"

namespace m2m::profile {
namespace {

/// A factor, with its power of ten apart so that it can be applied without binary rounding.
struct Factor {
    double mantissa = 1;
    int exponent = 0;

    bool is_one() const { return mantissa == 1 && exponent == 0; }
    double apply(double raw) const {
        return shift_decimal(mantissa == 1 ? raw : round_off_noise(raw * mantissa), exponent);
    }
    double undo(double number) const {
        const double shifted = shift_decimal(number, -exponent);
        return mantissa == 1 ? shifted : round_off_noise(shifted / mantissa);
    }
};

std::optional<Factor> factor_of(const Point& point, const Setup& setup) {
    Factor factor{point.scale};
    if (point.scale != 1 && point.scale > 0) {
        const auto power = static_cast<int>(std::lround(std::log10(point.scale)));
        if (std::abs(point.scale / std::pow(10.0, power) - 1) < 1e-14) {
            factor = {1, power};
        }
    }
    if (!point.exponent.empty()) {
        const auto power = to_number(lookup(setup, point.exponent).value_or(Null{}));
        if (!power || std::abs(*power) > 30) {
            return std::nullopt;
        }
        factor.exponent += static_cast<int>(*power);
    }
    return factor;
}

bool is_marked_invalid(const Point& point, const Value& raw) {
    const auto beyond = [&point](auto real) {
        return !std::isfinite(real) ||
               (point.invalid_from && static_cast<double>(std::abs(real)) >= *point.invalid_from * (1 - 1e-7));
    };
    if (const auto* single = std::get_if<float>(&raw)) {
        return beyond(*single);
    }
    if (const auto* real = std::get_if<double>(&raw)) {
        return beyond(*real);
    }
    const auto* integer = std::get_if<std::int64_t>(&raw);
    return integer != nullptr && contains(point.invalid, *integer);
}

Value look_up(const Enumeration& enumeration, const Value& raw) {
    const auto* flag = std::get_if<bool>(&raw);
    const auto code = flag != nullptr ? std::optional<double>{*flag ? 1 : 0} : to_number(raw);
    if (!code || std::trunc(*code) != *code || std::abs(*code) > 0x1p62) {
        return {};
    }
    return lookup(enumeration, static_cast<std::int64_t>(*code)).value_or(Null{});
}

Value scaled(const Point& point, Value raw, std::span<const std::uint16_t> remainder, const Setup& setup) {
    const auto factor = factor_of(point, setup);
    if (!factor) {
        return {};
    }
    if (factor->is_one() && !point.remainder) {
        return raw;
    }
    const auto number = to_number(raw);
    if (!number) {
        return raw;
    }
    double result = factor->apply(*number);
    if (point.remainder) {
        const auto fraction = to_number(decode_raw(point.remainder->encoding, remainder));
        result = round_off_noise(result + fraction.value_or(NAN) / point.remainder->divisor);
    }
    return std::isfinite(result) ? Value{result} : Value{};
}

Value decode_time(const Encoding& encoding, std::span<const std::uint16_t> words, const DecodeContext& context) {
    const auto clock = decode_clock(encoding, words);
    if (!clock) {
        return {};
    }
    return (encoding.type == Type::unix_time ? TimeZone{} : context.zone).to_utc(*clock, context.now);
}

std::optional<Value> whole_number(double steps, Rounding rounding) {
    const double whole = rounding == Rounding::down ? std::trunc(steps) : std::round(steps);
    if ((rounding == Rounding::exact && whole != steps) || !(whole >= -0x1p63 && whole < 0x1p64)) {
        return std::nullopt;
    }
    return whole < 0x1p63 ? Value{static_cast<std::int64_t>(whole)} : Value{static_cast<std::uint64_t>(whole)};
}

}  // namespace

Value decode(const Point& point, std::span<const std::uint16_t> words, std::span<const std::uint16_t> remainder,
             const DecodeContext& context) {
    if (is_time(point.encoding.type)) {
        return decode_time(point.encoding, words, context);
    }
    auto raw = decode_raw(point.encoding, words);
    if (is_marked_invalid(point, raw)) {
        return {};
    }
    auto value =
        point.enumeration ? look_up(*point.enumeration, raw) : scaled(point, std::move(raw), remainder, context.setup);
    if (point.valid) {
        if (const auto number = to_number(value); number && !point.valid->contains(*number)) {
            return {};
        }
    }
    return value;
}

std::optional<double> resolution(const Point& point, const Setup& setup) {
    const auto factor = factor_of(point, setup);
    return factor ? std::optional{factor->apply(1)} : std::nullopt;
}

bool encode(const Point& point, const Value& value, std::span<std::uint16_t> words, const DecodeContext& context,
            Rounding rounding) {
    const auto& encoding = point.encoding;
    if (is_time(encoding.type)) {
        const auto* time = std::get_if<Time>(&value);
        const auto zone = encoding.type == Type::unix_time ? TimeZone{} : context.zone;
        return time != nullptr && encode_clock(encoding, zone.to_local(*time), words);
    }
    if (point.enumeration) {
        const auto* entry = find_by(
            *point.enumeration, [](auto& each) { return to_text(each.second); }, to_text(value));
        return entry != nullptr && encode_raw(encoding, entry->first, words);
    }
    const auto factor = factor_of(point, context.setup);
    if (!factor) {
        return false;
    }
    const bool inexact = std::holds_alternative<float>(value) || std::holds_alternative<double>(value);
    const bool integer = is_integer(encoding.type);
    const auto number = factor->is_one() && !(integer && inexact) ? std::nullopt : to_number(value);
    if (!number) {
        return encode_raw(encoding, value, words);
    }
    const auto raw = integer ? whole_number(factor->undo(*number), rounding) : Value{factor->undo(*number)};
    return raw && encode_raw(encoding, *raw, words);
}

}  // namespace m2m::profile
