#include "devices/pem735/cursor.hpp"

#include "base/text.hpp"

namespace m2m::devices::pem735 {
namespace {

template <typename Number>
std::string cursor_part(const std::optional<Number>& number) {
    return number ? std::to_string(*number) : "-";
}

template <typename Number>
bool read_cursor_part(std::string_view text, Number& number) {
    const auto parsed = parse_exactly<Number>(text);
    number = parsed.value_or(0);
    return parsed.has_value();
}

template <typename Number>
bool read_cursor_part(std::string_view text, std::optional<Number>& number) {
    return text == "-" || read_cursor_part(text, number.emplace());
}

}  // namespace

std::string Cursor::key(std::uint64_t entry_count) const {
    return std::to_string(epoch + (entry_count >> 32U)) + "/" + std::to_string(sequence_of(entry_count));
}

Cursor Cursor::renewed() const {
    return {.epoch = epoch + (count >> 32U) + 1, .time = time};
}

std::string format_cursor(const Cursor& cursor) {
    return std::to_string(cursor.epoch) + " " + std::to_string(cursor.count) + " " + cursor_part(cursor.entry) + " " +
           cursor_part(cursor.setup) + " " +
           (cursor.time ? std::to_string(cursor.time->time_since_epoch().count()) : "-") +
           (cursor.passed != 0 ? " " + std::to_string(cursor.passed) : "");
}

std::optional<Cursor> parse_cursor(std::string_view text) {
    const auto parts = split(text, ' ');
    Cursor cursor;
    std::optional<Duration::rep> time;
    if (parts.size() < 5 || !read_cursor_part(parts[0], cursor.epoch) || !read_cursor_part(parts[1], cursor.count) ||
        !read_cursor_part(parts[2], cursor.entry) || !read_cursor_part(parts[3], cursor.setup) ||
        !read_cursor_part(parts[4], time)) {
        return std::nullopt;
    }
    if (time) {
        cursor.time = Time{Duration{*time}};
    }
    if (parts.size() > 5) {
        read_cursor_part(parts[5], cursor.passed);
    }
    return cursor;
}

std::uint32_t fingerprint(Registers words) {
    std::uint32_t hash = 2166136261U;
    for (const std::uint32_t word : words) {
        hash = (hash ^ (word >> 8U)) * 16777619U;
        hash = (hash ^ (word & 0xFFU)) * 16777619U;
    }
    return hash;
}

}  // namespace m2m::devices::pem735
