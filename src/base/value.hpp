#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "base/time.hpp"

namespace m2m {

using Null = std::monostate;

/// What a point or a field holds. A float stays a float, so that it prints as 230.1 and not as its double.
/// An integer is a std::int64_t wherever it fits one.
using Value = std::variant<Null, bool, std::int64_t, std::uint64_t, float, double, Time, std::string>;

struct Field {
    std::string name;
    Value value;

    bool operator==(const Field&) const = default;
};
using Fields = std::vector<Field>;

inline bool is_null(const Value& value) {
    return std::holds_alternative<Null>(value);
}

/// The number that the value prints as: 230.1 for the float 230.1. Nothing for what is not a number.
std::optional<double> to_number(const Value& value);

/// The value without quotes: 230.1, true, wye, null. Numbers are the shortest decimal that means the value, with
/// no exponent between 1e-7 and 1e21; NaN and infinity are null.
void append_text(std::string& out, const Value& value);
std::string to_text(const Value& value);

/// Drops the noise that binary arithmetic leaves beyond 15 digits: 0.1 + 0.2 becomes 0.3.
double round_off_noise(double number);

/// number × 10^exponent, exact in decimal: 0.035 and 2 give 3.5.
double shift_decimal(double number, int exponent);

}  // namespace m2m
