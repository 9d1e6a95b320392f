#include "profile/loader/fields.hpp"

#include <fmt/core.h>

#include "base/text.hpp"
#include "profile/codec.hpp"
#include "profile/loader/keywords.hpp"

namespace m2m::profile::loader {
namespace {

constexpr std::int64_t table_size = 65536;
/// Manuals that count holding registers from 400001 stay below this.
constexpr std::int64_t highest_printed = 999'999;

}  // namespace

std::optional<Interval> to_interval(std::string_view text) {
    const auto dots = text.find("..");
    const auto first = document::to_integer(trim(text.substr(0, dots)));
    const auto last = dots == std::string_view::npos ? first : document::to_integer(trim(text.substr(dots + 2)));
    if (!first || !last || *first < 0 || *first > *last) {
        return std::nullopt;
    }
    return Interval{*first, *last};
}

std::optional<Interval> read_interval(const Node& node) {
    const auto value = node.scalar();
    if (!value) {
        return std::nullopt;
    }
    const auto interval = to_interval(to_text(*value));
    if (!interval || interval->last > highest_printed) {
        node.reject(fmt::format(R"("{}" is not a range; write first and last, as in "8..12")", to_text(*value)));
        return std::nullopt;
    }
    return interval;
}

bool check_name(const Node& at, std::string_view name) {
    const bool fit = !name.empty() && name.size() <= max_name_length && std::ranges::all_of(name, [](char letter) {
        return (letter >= 'a' && letter <= 'z') || (letter >= '0' && letter <= '9') || letter == '_';
    });
    if (!fit) {
        at.reject(fmt::format(R"("{}" cannot be a name; use 1 to {} of a-z, 0-9 and _)", name, max_name_length));
    }
    return fit;
}

std::optional<std::string> read_group(const Node& node) {
    auto group = node.parsed(lower_case);
    if (group && check_name(node, *group) && (*group == "logs" || *group == "all")) {
        node.reject(fmt::format(R"("{}" is reserved; give the group another name)", *group));
    }
    return group;
}

std::optional<Range> read_range(const Node& node) {
    if (!node || node.is_false()) {
        return std::nullopt;
    }
    const auto ends = node.items();
    if (ends.size() != 2) {
        node.reject("expected [min, max], with a point and no comma in a fraction");
        return std::nullopt;
    }
    const auto least = ends[0].number();
    const auto most = ends[1].number();
    if (!least || !most) {
        return std::nullopt;
    }
    if (*least > *most) {
        node.reject("the minimum is above the maximum; write [min, max]");
    }
    return Range{*least, *most};
}

std::optional<double> read_scale(const Node& node) {
    const auto scale = node.number();
    if (scale == 0.0) {
        node.reject("cannot be 0");
        return std::nullopt;
    }
    return scale;
}

std::optional<std::int64_t> read_address(const Node& node) {
    return node.integer(0, highest_printed);
}

std::optional<std::int64_t> read_offset(const Node& node) {
    return node.integer(1 - table_size, table_size - 1);
}

bool place_span(Span& span, std::int64_t printed, const Profile& profile, const Node& at) {
    const auto base = profile.base_of(span.table);
    const auto wire = printed - base;
    if (wire < 0 || wire + span.count > table_size) {
        at.reject(fmt::format("address {} is outside {}..{}; check it and address_base",
                              wire < 0 ? printed : printed + span.count - 1, base, base + table_size - 1));
        return false;
    }
    span.address = static_cast<std::uint16_t>(wire);
    return true;
}

void check_readable(const Span& span, const Profile& profile, const Node& at) {
    const int function = span.table == Table::holding ? 3
                         : span.table == Table::input ? 4
                         : span.table == Table::coil  ? 1
                                                      : 2;
    if (!profile.has_function(function)) {
        at.reject(fmt::format(R"(the table "{}" is read with function {}, which is not in "functions")",
                              keyword_of(table_keywords, span.table), function));
    }
    if (span.count > profile.max_registers) {
        at.reject(fmt::format("a value of {} registers does not fit one read of max_registers = {}", span.count,
                              profile.max_registers));
    }
}

void check_writable(const Span& span, const Profile& profile, const Node& at) {
    if (span.table != Table::holding && span.table != Table::coil) {
        at.reject("only holding registers and coils can be written");
        return;
    }
    const int single = span.table == Table::coil ? 5 : 6;
    const int multiple = span.table == Table::coil ? 15 : 16;
    if (!profile.has_function(multiple) && (span.count > 1 || !profile.has_function(single))) {
        at.reject(span.count > 1
                      ? fmt::format(R"(this write needs function {}, which is not in "functions")", multiple)
                      : fmt::format(R"(this write needs function {} or {} in "functions")", single, multiple));
    }
    if (span.count == 0 || span.count > max_written_registers) {
        at.reject(fmt::format("one request writes 1 to {} values, not {}", max_written_registers, span.count));
    }
}

Encoding typed(const Encoding& around, Type type, const Node& length, const Node& at) {
    Encoding encoding{around.span, type, around.word_order, around.byte_order};
    const auto natural = natural_width(type);
    const auto given = length.integer(1, 125);
    encoding.span.count = static_cast<std::uint32_t>(given.value_or(natural));
    if (type == Type::string) {
        if (!length) {
            at.reject(R"(a string needs "length", in registers)");
        }
    } else if (given && *given != natural && !(is_time(type) && *given == natural + 1)) {
        length.reject(fmt::format("{} takes {} registers{}", keyword_of(type_keywords, type), natural,
                                  is_time(type) ? ", or one more with milliseconds" : "; leave the length out"));
    }
    return encoding;
}

}  // namespace m2m::profile::loader
