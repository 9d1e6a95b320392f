#include "base/value.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <limits>

namespace m2m {
namespace {

using Digits = std::array<char, 64>;

template <typename Number>
void append_number(std::string& out, Number number) {
    Digits digits;
    char* end = nullptr;
    if constexpr (std::is_floating_point_v<Number>) {
        if (!std::isfinite(number)) {
            out += "null";
            return;
        }
        if (number == 0) {  // also -0
            out += '0';
            return;
        }
        const auto size = std::abs(number);
        const bool plain = size >= static_cast<Number>(1e-7) && size < static_cast<Number>(1e21);
        end = std::to_chars(digits.begin(), digits.end(), number,
                            plain ? std::chars_format::fixed : std::chars_format::scientific)
                  .ptr;
    } else {
        end = std::to_chars(digits.begin(), digits.end(), number).ptr;
    }
    out.append(digits.data(), static_cast<std::size_t>(end - digits.data()));
}

double parse_digits(const Digits& digits, const char* end) {
    double number = std::numeric_limits<double>::quiet_NaN();  // stays if the digits are beyond a double
    std::from_chars(digits.data(), end, number);
    return number;
}

}  // namespace

std::optional<double> to_number(const Value& value) {
    if (const auto* single = std::get_if<float>(&value)) {
        Digits digits;
        return parse_digits(digits, std::to_chars(digits.begin(), digits.end(), *single).ptr);
    }
    if (const auto* real = std::get_if<double>(&value)) {
        return *real;
    }
    if (const auto* integer = std::get_if<std::int64_t>(&value)) {
        return static_cast<double>(*integer);
    }
    if (const auto* large = std::get_if<std::uint64_t>(&value)) {
        return static_cast<double>(*large);
    }
    return std::nullopt;
}

void append_text(std::string& out, const Value& value) {
    std::visit(
        [&out]<typename T>(const T& content) {
            if constexpr (std::is_same_v<T, Null>) {
                out += "null";
            } else if constexpr (std::is_same_v<T, bool>) {
                out += content ? "true" : "false";
            } else if constexpr (std::is_same_v<T, Time>) {
                append_time(out, content);
            } else if constexpr (std::is_same_v<T, std::string>) {
                out += content;
            } else {
                append_number(out, content);
            }
        },
        value);
}

std::string to_text(const Value& value) {
    std::string text;
    append_text(text, value);
    return text;
}

double round_off_noise(double number) {
    Digits digits;
    return parse_digits(digits,
                        std::to_chars(digits.begin(), digits.end(), number, std::chars_format::scientific, 14).ptr);
}

double shift_decimal(double number, int exponent) {
    if (exponent == 0 || !std::isfinite(number)) {
        return number;
    }
    Digits digits;
    char* end = std::to_chars(digits.begin(), digits.end(), number, std::chars_format::scientific).ptr;
    char* power = std::find(digits.data(), end, 'e') + 1;
    int own = 0;
    std::from_chars(*power == '+' ? power + 1 : power, end, own);
    return parse_digits(digits, std::to_chars(power, digits.end(), own + exponent).ptr);
}

}  // namespace m2m
