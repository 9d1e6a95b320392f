#pragma once

#include <charconv>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace m2m {

constexpr bool is_digit(char letter) {
    return letter >= '0' && letter <= '9';
}

/// The number, if the text holds one and nothing else. An integer may be given a `base`.
template <typename Number>
std::optional<Number> parse_exactly(std::string_view text, auto... base) {
    Number number{};
    const auto [end, error] = std::from_chars(text.begin(), text.end(), number, base...);
    return error == std::errc{} && end == text.end() ? std::optional{number} : std::nullopt;
}

std::string_view trim(std::string_view text);

/// ASCII only.
std::string lower_case(std::string_view text);

std::vector<std::string_view> split(std::string_view text, char separator);
std::string join(std::span<const std::string> parts, std::string_view separator);

/// Bytes as "01 03 00 6B".
std::string to_hex(std::span<const std::uint8_t> bytes);

bool is_utf8(std::string_view text);

/// The text with U+FFFD in place of each byte that is not UTF-8.
std::string repair_utf8(std::string_view text);

std::string replace_control_characters(std::string text, char replacement);

/// `*` stands for any run of characters.
bool matches(std::string_view pattern, std::string_view name);
bool matches_any(std::span<const std::string> patterns, std::string_view name);

/// `; did you mean "x"?` with the nearest of `known`, or nothing if none is near.
std::string suggestion(std::string_view given, std::span<const std::string> known);

}  // namespace m2m
