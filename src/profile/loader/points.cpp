#include <fmt/core.h>

#include "profile/loader/commands.hpp"
#include "profile/loader/conditions.hpp"
#include "profile/loader/fields.hpp"

namespace m2m::profile::loader {
namespace {

/// A block has all of these; a row all but the first.
constexpr auto block_keys = std::to_array<std::string_view>(
    {"rows",   "name",    "group",    "address", "table",    "type",      "length",    "bit",        "bits",
     "unit",   "scale",   "exponent", "enum",    "valid",    "invalid",   "remainder", "time",       "null_with",
     "sum",    "counter", "wrap",     "extreme", "event",    "when",      "initial",   "writable",   "preset",
     "reset",  "range",   "requires", "clears",  "refresh",  "repeat",    "step",      "word_order", "byte_order",
     "models", "format",  "multiply", "divide",  "absolute", "otherwise", "publish",   "alone"});

void take_value_keys(Point& point, const Copies& copies) {
    for (const auto* value : copies.values()) {
        point.group = value->group.value_or(point.group);
        point.unit = value->unit.value_or(point.unit);
        point.scale = point.is_sum() ? point.scale : value->scale.value_or(point.scale);
        point.initial = value->initial.value_or(point.initial);
    }
}

/// Gives the copy its registers, and returns their printed address.
std::int64_t locate(Point& point, const PointTemplate& shape, const Copies& copies, const Profile& profile,
                    const Node& at) {
    auto& encoding = point.encoding;
    auto printed = shape.address + copies.shift();
    if (encoding.flag) {
        const auto bit = encoding.first_bit + copies.packed_index();
        if (bit >= std::int64_t{16} * encoding.span.count) {
            at.reject(fmt::format(R"("{}" would be bit {}, which the type does not have)", point.name, bit));
        }
        encoding.first_bit = static_cast<std::uint8_t>(bit);
    } else {
        printed += copies.packed_index() * encoding.span.count;
    }
    if (place_span(encoding.span, printed, profile, at) && point.remainder) {
        place_span(point.remainder->encoding.span, printed + shape.remainder_offset, profile, at);
    }
    return printed;
}

void add_copy(Draft& draft, const Row& row, const PointTemplate& shape, const Copies& copies, When when) {
    const auto& at = row.own;
    auto point = shape.point;
    point.name = copies.fill(point.name, at);
    point.when = std::move(when);
    point.exponent = copies.fill(point.exponent, at);
    point.null_with = copies.fill(point.null_with, at);
    for (auto* names : {&point.sum_of, &point.subtracted, &point.multiply, &point.divide}) {
        for (auto& name : *names) {
            name = copies.fill(name, at);
        }
    }
    take_value_keys(point, copies);
    if (check_name(row["name"], point.name) && point.name == "time") {
        at.reject(R"(a point cannot be named "time", which every state message has; try "clock")");
    }
    if (point.group.empty()) {
        row.required("group");
    }
    point.extreme = shape.extreme.value_or(point.name.ends_with("_max")   ? Extreme::max
                                           : point.name.ends_with("_min") ? Extreme::min
                                                                          : Extreme::no);
    const auto printed = point.is_sum() ? 0 : locate(point, shape, copies, draft.profile, at);

    std::optional<Point> stamp;
    if (shape.time) {
        stamp = Point{
            .name = point.name + "_time", .group = point.group, .when = point.when, .encoding = shape.time->encoding};
        stamp->published = point.published;
        stamp->built_in = point.built_in;
        place_span(stamp->encoding.span, printed + shape.time->offset, draft.profile, at);
        point.time_point = stamp->name;
        if (shape.time->required) {
            point.null_with = stamp->name;
        }
    }
    add_point_commands(draft, row, shape, point, copies);
    draft.points.push_back({std::move(point), &at});
    if (stamp) {
        draft.points.push_back({std::move(*stamp), &at});
    }
}

void read_row(Draft& draft, const Row& row) {
    if (!is_for_model(draft, row.own)) {
        return;
    }
    const auto before = draft.mistakes.count();
    auto shape = read_point_template(draft, row);
    const auto name = row.required("name").text();
    if (!name) {
        return;
    }
    shape.point.name = *name;
    if (shape.time && shape.time->required && !shape.point.null_with.empty()) {
        row["null_with"].reject("a required time already decides when this point is null");
    }
    Copies copies{draft, row, row["name"], (max_points - draft.points.size()) / (shape.time ? 2 : 1)};
    RowConditions conditions{draft, row};
    // One mistake is enough for a row: its other copies would only say it again.
    for (bool more = true; draft.mistakes.count() == before; more = copies.next()) {
        if (!more) {
            conditions.expect_some();
            return;
        }
        if (auto when = conditions.of(copies)) {
            add_copy(draft, row, shape, copies, std::move(*when));
        }
    }
}

}  // namespace

void read_block(Draft& draft, const Node& block) {
    if (!block.expect_table(block_keys) || !is_for_model(draft, block)) {
        return;
    }
    const auto& rows = block["rows"];
    check_steps(block, rows ? rows.items() : block.items());
    if (!rows) {
        read_row(draft, {block, block});
    }
    for (const auto& row : rows.items()) {
        if (row.expect_table(std::span{block_keys}.subspan(1))) {
            if (row["name"]) {
                check_steps(row, row.items());
            }
            read_row(draft, {row, block});
        }
    }
}

}  // namespace m2m::profile::loader
