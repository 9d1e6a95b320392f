#pragma once

#include "profile/loader/draft.hpp"

// The small values that several parts of a profile share. Each notes its own mistakes.
namespace m2m::profile::loader {

struct Interval {
    std::int64_t first = 0;
    std::int64_t last = 0;
};

/// "8..12", or "8" for 8..8.
std::optional<Interval> to_interval(std::string_view text);
std::optional<Interval> read_interval(const Node& node);

/// Whether it is fit to name a point, a group, a command or an option.
bool check_name(const Node& at, std::string_view name);
std::optional<std::string> read_group(const Node& node);

std::optional<Range> read_range(const Node& node);
std::optional<double> read_scale(const Node& node);
std::optional<std::int64_t> read_address(const Node& node);
/// A distance in registers, in either direction.
std::optional<std::int64_t> read_offset(const Node& node);

/// Puts the span at the address that the manual prints, if it then lies within the table.
bool place_span(Span& span, std::int64_t printed, const Profile& profile, const Node& at);

void check_readable(const Span& span, const Profile& profile, const Node& at);
void check_writable(const Span& span, const Profile& profile, const Node& at);

/// `around` with this type, and the number of registers that the type or `length` asks for.
Encoding typed(const Encoding& around, Type type, const Node& length, const Node& at);

}  // namespace m2m::profile::loader
