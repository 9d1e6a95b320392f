#pragma once

#include <array>
#include <string_view>
#include <utility>

#include "base/lookup.hpp"
#include "profile/point.hpp"

// The words that a profile uses for each enumeration.
namespace m2m::profile {

template <typename T, std::size_t count>
using Keywords = std::array<std::pair<std::string_view, T>, count>;

constexpr Keywords<Type, 15> type_keywords{{
    {"u16", Type::u16},
    {"i16", Type::i16},
    {"u32", Type::u32},
    {"i32", Type::i32},
    {"u64", Type::u64},
    {"i64", Type::i64},
    {"f32", Type::f32},
    {"f64", Type::f64},
    {"bool", Type::boolean},
    {"string", Type::string},
    {"ipv4", Type::ipv4},
    {"version", Type::version},
    {"unix_time", Type::unix_time},
    {"local_unix_time", Type::local_unix_time},
    {"packed_time", Type::packed_time},
}};

constexpr Keywords<Format, 6> format_keywords{{
    {"false", Format::plain},
    {"bcd", Format::bcd},
    {"sign_magnitude", Format::sign_magnitude},
    {"decade", Format::decade},
    {"four_quadrant", Format::four_quadrant},
    {"letter_per_register", Format::letter_per_register},
}};

constexpr Keywords<Table, 4> table_keywords{{
    {"holding", Table::holding},
    {"input", Table::input},
    {"coil", Table::coil},
    {"discrete", Table::discrete},
}};

constexpr Keywords<Order, 2> order_keywords{{{"high_first", Order::high_first}, {"low_first", Order::low_first}}};

constexpr Keywords<Counter, 3> counter_keywords{
    {{"false", Counter::no}, {"true", Counter::rising}, {"net", Counter::net}}};

constexpr Keywords<Extreme, 3> extreme_keywords{{{"false", Extreme::no}, {"min", Extreme::min}, {"max", Extreme::max}}};

constexpr Keywords<Edge, 8> edge_keywords{{
    {"false", Edge::no},
    {"input", Edge::input},
    {"output", Edge::output},
    {"relay", Edge::relay},
    {"alarm", Edge::alarm},
    {"limit", Edge::limit},
    {"overrange", Edge::overrange},
    {"tariff", Edge::tariff},
}};

template <typename T, std::size_t count>
std::string_view keyword_of(const Keywords<T, count>& keywords, T meaning) {
    const auto* keyword = find_by(keywords, &std::pair<std::string_view, T>::second, meaning);
    return keyword != nullptr ? keyword->first : "";
}

}  // namespace m2m::profile
