#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/register_table.hpp"
#include "base/value.hpp"

// The meaning of each key is in docs/profiles.md. Addresses here are those on the wire.
namespace m2m::profile {

enum class Type : std::uint8_t {
    u16,
    i16,
    u32,
    i32,
    u64,
    i64,
    f32,
    f64,
    boolean,  ///< a coil or a discrete input
    string,
    ipv4,
    version,
    unix_time,
    local_unix_time,
    packed_time,
};

enum class Order : std::uint8_t { high_first, low_first };

/// How a type's bits spell the value, where they do not do so in the usual way.
enum class Format : std::uint8_t { plain, bcd, sign_magnitude, decade, four_quadrant, letter_per_register };

/// Where a value lies and how its registers are read.
struct Encoding {
    Span span;
    Type type = Type::u16;
    Order word_order = Order::high_first;
    Order byte_order = Order::high_first;
    std::uint8_t first_bit = 0;
    std::uint8_t bit_count = 0;  ///< 0: the whole value
    bool flag = false;           ///< the one bit is true or false, not a number
    Format format = Format::plain;
};

constexpr bool share_addresses(const Span& one, const Span& other) {
    return one.table == other.table && one.address < other.end() && other.address < one.end();
}

/// What was read from a device or configured for it, by point or option name.
using Setup = std::map<std::string, Value, std::less<>>;

/// Whether a value of a condition is a range such as "1..5" or a text with `*`, and so stands for many values.
bool is_pattern(std::string_view listed);
/// Whether a value of a condition starts with `!`, and so says what the set-up value must not be.
bool is_negated(std::string_view listed);
/// Whether the value fits none of the negated entries, and one of the others if there are any.
bool list_accepts(const std::vector<std::string>& list, std::string_view value);

/// Holds if each named set-up value, as text, is accepted by its list.
struct Condition {
    std::map<std::string, std::vector<std::string>, std::less<>> terms;

    bool holds(const Setup& setup) const;
    /// Whether no device can meet both.
    bool excludes(const Condition& other) const;
};

/// Null stands for "always".
using When = std::shared_ptr<const Condition>;

inline bool applies(const When& when, const Setup& setup) {
    return !when || when->holds(setup);
}

/// Codes and what each is published as.
using Enumeration = std::map<std::int64_t, Value>;

struct Range {
    double min = 0;
    double max = 0;

    bool contains(double number) const { return min <= number && number <= max; }
};

/// The fraction of a counter that the meter keeps in other registers.
struct Remainder {
    Encoding encoding;
    double divisor = 1;
};

enum class Counter : std::uint8_t { no, rising, net };
enum class Extreme : std::uint8_t { no, min, max };
enum class Edge : std::uint8_t { no, input, output, relay, alarm, limit, overrange, tariff };

/// One named quantity of a meter.
struct Point {
    std::string name;
    std::string group;
    std::string unit;
    When when;

    Encoding encoding;  ///< unused for a sum
    std::vector<std::string> sum_of;
    std::vector<std::string> subtracted;  ///< those of `sum_of` that count as negative
    std::optional<Remainder> remainder;

    double scale = 1;
    std::string exponent;               ///< names a set-up value; the point is multiplied by ten to that power
    std::vector<std::string> multiply;  ///< names of set-up values
    std::vector<std::string> divide;    ///< names of set-up values
    std::shared_ptr<const Enumeration> enumeration;
    std::shared_ptr<const Value> otherwise;  ///< what a code stands for that the enumeration does not list

    std::optional<Range> valid;          ///< in the point's unit
    std::optional<double> invalid_from;  ///< raw floats of this magnitude or more
    std::vector<std::int64_t> invalid;   ///< raw values, compared bit by bit
    std::string null_with;               ///< a point; this one is null whenever that one is
    std::string time_point;              ///< the point that says when this one was set

    Counter counter = Counter::no;
    double wrap = 0;  ///< the counter returns to zero here; 0 if that is not known
    Extreme extreme = Extreme::no;
    Edge edge = Edge::no;

    bool absolute = false;
    bool published = true;
    bool alone = false;     ///< no request may read it together with its neighbours
    bool built_in = false;  ///< it does not come from a user's file

    Value initial;  ///< what the simulator starts with

    bool is_sum() const { return !sum_of.empty(); }
};

}  // namespace m2m::profile
