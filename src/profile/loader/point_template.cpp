#include "profile/loader/point_template.hpp"

#include <fmt/core.h>

#include <limits>

#include "base/text.hpp"
#include "profile/codec.hpp"
#include "profile/loader/fields.hpp"
#include "profile/loader/keywords.hpp"

namespace m2m::profile::loader {
namespace {

/// The key's value, if it has a meaning for this row. Otherwise a block's default is ignored, since the
/// block's other rows may need it; on the row itself it is a mistake. `false` turns a default off.
const Node& applicable(const Row& row, std::string_view key, bool applies, std::string_view to) {
    static const Node absent;
    if (row[key].is_false()) {
        return absent;
    }
    if (!applies && row.own[key]) {
        row.own[key].reject(fmt::format("applies only to {}", to));
    }
    return applies ? row[key] : absent;
}

void read_bits(Encoding& encoding, const Row& row) {
    const auto& bit = applicable(row, "bit", is_integer(encoding.type), "integer types");
    const auto& bits = applicable(row, "bits", is_integer(encoding.type), "integer types");
    const auto width = bit_width(encoding);
    if (bit && bits && static_cast<bool>(row.own["bit"]) == static_cast<bool>(row.own["bits"])) {
        bits.reject(R"(give "bit" or "bits", not both)");
    } else if (bit && !(bits && row.own["bits"])) {
        encoding.first_bit = static_cast<std::uint8_t>(bit.integer(0, width - 1).value_or(0));
        encoding.bit_count = 1;
        encoding.flag = true;
    } else if (const auto range = read_interval(bits)) {
        if (range->last >= width) {
            bits.reject(fmt::format("the type has the bits 0..{}", width - 1));
            return;
        }
        encoding.first_bit = static_cast<std::uint8_t>(range->first);
        encoding.bit_count = static_cast<std::uint8_t>(range->last - range->first + 1);
    }
}

void read_format(Encoding& encoding, const Row& row) {
    const auto format = row["format"].choice<Format>(format_keywords).value_or(Format::plain);
    const auto type = encoding.type;
    const bool is_unsigned = is_integer(type) && !is_signed(encoding) && !encoding.flag;
    const auto expect = [&](bool fits, std::string_view types) {
        encoding.format = applicable(row, "format", fits, types) ? format : Format::plain;
    };
    switch (format) {
        case Format::plain:
            break;
        case Format::bcd:
        case Format::sign_magnitude:
            expect(is_unsigned, "u16, u32 and u64");
            break;
        case Format::decade:
            expect((type == Type::u32 || type == Type::i32) && encoding.bit_count == 0, "a whole u32 or i32");
            break;
        case Format::four_quadrant:
            expect(is_float(type), "floats");
            break;
        case Format::letter_per_register:
            expect(type == Type::string, "strings");
            break;
    }
}

Encoding read_encoding(const Profile& profile, const Row& row) {
    Encoding base;
    base.span.table = row["table"].choice<Table>(table_keywords).value_or(Table::holding);
    base.word_order = row["word_order"].choice<Order>(order_keywords).value_or(profile.word_order);
    base.byte_order = row["byte_order"].choice<Order>(order_keywords).value_or(profile.byte_order);
    const bool bits = holds_bits(base.span.table);
    const auto type = row["type"].choice<Type>(type_keywords).value_or(bits ? Type::boolean : Type::u16);
    if (bits != (type == Type::boolean)) {
        row["type"].reject(bits ? R"(a coil or a discrete input has the type "bool")"
                                : R"("bool" is for coils and discrete inputs; in a register, use "bit")");
    }
    auto encoding =
        typed(base, type, type == Type::string || is_time(type) ? row["length"] : row.own["length"], row.own);
    read_bits(encoding, row);
    read_format(encoding, row);
    check_readable(encoding.span, profile, row.own);
    return encoding;
}

/// Manuals print a marker such as 0x8000 unsigned, whatever the type; the codec compares what the type reads.
std::optional<std::int64_t> as_read(std::int64_t code, const Encoding& encoding) {
    const auto width = bit_width(encoding);
    if (width > 62) {
        return code;
    }
    const auto size = std::int64_t{1} << width;
    if (code < -size / 2 || code >= size) {
        return std::nullopt;
    }
    return is_signed(encoding) ? (code >= size / 2 ? code - size : code) : (code < 0 ? code + size : code);
}

/// A code that the type reads as another number would never match, and its state would be null.
void check_codes(const Point& point, const Node& at) {
    for (const auto& entry : *point.enumeration) {
        if (const auto read = as_read(entry.first, point.encoding); read && *read != entry.first) {
            at.reject(
                fmt::format("this type reads the code {} as {}; write it so, or change the type", entry.first, *read));
        }
    }
}

/// TOML has no integer above the largest i64, so such a marker is negative or in quotes.
std::int64_t read_marker(const Node& item) {
    using Limits = std::numeric_limits<std::int64_t>;
    if (const auto text = item.is_text() ? item.text().value_or("") : ""; !text.empty()) {
        const bool hex = text.starts_with("0x");
        if (const auto bits = parse_exactly<std::uint64_t>(text.substr(hex ? 2 : 0), hex ? 16 : 10)) {
            return static_cast<std::int64_t>(*bits);
        }
    }
    return item.integer(Limits::min(), Limits::max()).value_or(0);
}

void read_invalid(const Draft& draft, Point& point, const Row& row) {
    const auto& encoding = point.encoding;
    const auto* markers = &applicable(row, "invalid", !point.is_sum() && encoding.type != Type::string,
                                      "values that are read, except strings");
    // A block's markers are those of its integers. To a float or a single bit they would mean something else.
    const bool inherits = !is_float(encoding.type) && !encoding.flag && encoding.type != Type::boolean;
    bool must_fit = static_cast<bool>(row.own["invalid"]);
    if (!must_fit && !(inherits && row["invalid"])) {
        markers = lookup(draft.invalid_by_type, encoding.type).value_or(nullptr);
        if (markers == nullptr || point.is_sum() || encoding.bit_count != 0 || row["invalid"].is_false()) {
            return;
        }
        must_fit = true;
    }
    for (const auto& item : markers->items()) {
        if (const auto code = as_read(read_marker(item), encoding)) {
            point.invalid.push_back(*code);
        } else if (must_fit) {
            item.reject(fmt::format("does not fit {} bits", bit_width(encoding)));
        }
    }
}

void read_conversion(Point& point, const Row& row, bool scaled) {
    constexpr std::string_view to = "numbers that are read and have no enum";
    point.scale = read_scale(applicable(row, "scale", scaled, to)).value_or(1);
    point.multiply = applicable(row, "multiply", scaled, to).texts();
    point.divide = applicable(row, "divide", scaled, to).texts();
    point.absolute = applicable(row, "absolute", scaled, to).flag().value_or(false);
    // Here `false` is a value, so it does not turn a default off.
    if (const auto otherwise = row["otherwise"].scalar(); otherwise && point.enumeration) {
        point.otherwise = std::make_shared<const Value>(*otherwise);
    } else if (row.own["otherwise"]) {
        row.own["otherwise"].reject("applies only to a point with an enum");
    }
}

void read_meaning(Draft& draft, Point& point, const Row& row) {
    const auto type = point.encoding.type;
    const bool number = !point.is_sum() && is_number(type) && !point.encoding.flag;
    const bool coded = !point.is_sum() && (is_number(type) || type == Type::boolean);
    point.enumeration = read_enumeration(draft, applicable(row, "enum", coded, "numbers and bits"));
    if (point.enumeration && is_integer(type)) {
        check_codes(point, row["enum"]);
    }
    read_conversion(point, row, number && !point.enumeration);
    point.exponent = applicable(row, "exponent", number, "numbers that are read").text().value_or("");
    point.valid = read_range(applicable(row, "valid", number || point.is_sum(), "numbers"));
    read_invalid(draft, point, row);
    if (is_float(type)) {
        point.invalid_from = draft.invalid_from;
    }

    point.counter = applicable(row, "counter", number || point.is_sum(), "numbers")
                        .choice<Counter>(counter_keywords)
                        .value_or(Counter::no);
    const auto& wrap = applicable(row, "wrap", point.counter != Counter::no, "counters");
    point.wrap = wrap.number().value_or(0);
    if (point.wrap < 0) {
        wrap.reject("must be above 0");
    }
    point.edge = row["event"].choice<Edge>(edge_keywords).value_or(Edge::no);
}

void read_companions(PointTemplate& shape, const Profile& profile, const Row& row) {
    static const Node no_length;
    auto& point = shape.point;
    const bool in_registers = !point.is_sum() && !holds_bits(point.encoding.span.table);

    const auto& rest = applicable(row, "remainder", in_registers && is_number(point.encoding.type), "numbers");
    if (rest.expect_table({"offset", "type", "divisor"})) {
        const auto type = rest.required("type").choice<Type>(type_keywords).value_or(Type::u16);
        if (!is_number(type)) {
            rest["type"].reject("a remainder is a number");
        }
        point.remainder = {typed(point.encoding, type, no_length, rest), read_scale(rest["divisor"]).value_or(1)};
        shape.remainder_offset = read_offset(rest.required("offset")).value_or(0);
        check_readable(point.remainder->encoding.span, profile, rest);
    }

    const auto& time = applicable(row, "time", in_registers, "values in registers");
    if (time.expect_table({"offset", "type", "length", "required"})) {
        const auto type = time.required("type").choice<Type>(type_keywords).value_or(Type::unix_time);
        if (!is_time(type)) {
            time["type"].reject("a time is unix_time, local_unix_time or packed_time");
        }
        shape.time = {typed(point.encoding, type, time["length"], time),
                      read_offset(time.required("offset")).value_or(0), time["required"].flag().value_or(false)};
        check_readable(shape.time->encoding.span, profile, time);
    }
}

/// Reads one range, or a list of them.
void read_write_range(PointTemplate& shape, const Node& node) {
    if (!node.is_list() || node.items().empty() || !node.items().front().is_list()) {
        shape.range = read_range(node);
        return;
    }
    for (const auto& item : node.items()) {
        if (const auto part = read_range(item)) {
            const auto whole = shape.range.value_or(*part);
            shape.range = Range{std::min(whole.min, part->min), std::max(whole.max, part->max)};
            shape.range_parts.push_back(*part);
        }
    }
}

void read_writes(PointTemplate& shape, const Profile& profile, const Row& row) {
    const auto& point = shape.point;
    const auto type = point.encoding.type;
    const bool stored = !point.is_sum() && (is_number(type) || type == Type::boolean);
    shape.writable = applicable(row, "writable", stored, "numbers and bits that have an address").flag() == true;

    const bool whole = stored && type != Type::boolean && point.encoding.bit_count == 0;
    const auto& preset = applicable(row, "preset", whole, "numbers that fill their registers");
    if (preset.is_table()) {
        preset.expect_table({"offset"});
        shape.preset_offset = read_offset(preset.required("offset"));
    } else if (preset.flag() == true) {
        shape.preset_offset = 0;
    }
    shape.reset = applicable(row, "reset", shape.preset_offset.has_value(), "points with a preset").flag() == true;

    const bool written = shape.writable || shape.preset_offset;
    // A row may turn its block's `writable` off and keep the manual's range as a note.
    if (written || !row["writable"]) {
        read_write_range(
            shape, applicable(row, "range", written, R"("writable" and "preset"; for what is read, use "valid")"));
    }
    if (shape.writable && !row["range"] && !point.enumeration && !point.encoding.flag && type != Type::boolean) {
        row.own.reject(R"(a writable point needs "range", "enum" or "bit", so that its value can be checked)");
    }
    if (written) {
        if (!point.multiply.empty() || !point.divide.empty() || point.absolute || point.otherwise ||
            point.encoding.format != Format::plain) {
            row.own.reject(
                R"(a point with "multiply", "divide", "absolute", "otherwise" or "format" cannot be written)");
        }
        check_writable(point.encoding.span, profile, row.own);
    }
    for (const auto* key : {"requires", "clears", "refresh"}) {
        applicable(row, key, written, R"("writable" and "preset")");
    }
}

}  // namespace

int bit_width(const Encoding& encoding) {
    return encoding.bit_count != 0 ? encoding.bit_count : 16 * static_cast<int>(encoding.span.count);
}

std::shared_ptr<const Enumeration> read_enumeration(Draft& draft, const Node& node) {
    if (!node) {
        return nullptr;
    }
    const auto* table = &node;
    if (node.is_text()) {
        table = lookup(draft.named_enums, *node.text()).value_or(nullptr);
        if (table == nullptr) {
            node.reject(fmt::format("there is no [enum.{}]", *node.text()));
            return nullptr;
        }
    }
    auto& shared = draft.enumerations[table];
    if (shared) {
        return shared;
    }
    Enumeration codes;
    for (const auto& member : table->members()) {
        const auto code = document::to_integer(trim(member.key()));
        if (!code) {
            member.reject(R"(the keys of an enum are whole numbers, as in { 0 = "wye" })");
        } else if (!codes.emplace(*code, member.scalar().value_or(Value{})).second) {
            member.reject(fmt::format("the code {} is listed twice", *code));
        }
    }
    if (table->is_table() && table->members().empty()) {
        table->reject("an enum needs at least one code");
    }
    shared = std::make_shared<const Enumeration>(std::move(codes));
    return shared;
}

PointTemplate read_point_template(Draft& draft, const Row& row) {
    PointTemplate shape;
    auto& point = shape.point;
    point.group = read_group(row["group"]).value_or("");
    point.unit = row["unit"].text().value_or("");
    point.null_with = row["null_with"].is_false() ? "" : row["null_with"].text().value_or("");
    point.initial = row["initial"].scalar().value_or(Value{});
    point.published = row["publish"].flag().value_or(true);
    point.built_in = draft.file->built_in;
    shape.extreme = row["extreme"].choice<Extreme>(extreme_keywords);

    if (const auto& sum = row["sum"]) {
        point.sum_of = sum.texts();
        for (auto& name : point.sum_of) {
            if (name.starts_with('-')) {
                point.subtracted.push_back(name.erase(0, 1));
            }
        }
        if (row.own["address"] || sum.items().empty()) {
            sum.reject(R"(a sum lists at least one point, and has no "address")");
        }
    } else {
        shape.address = read_address(row.required("address")).value_or(0);
        point.encoding = read_encoding(draft.profile, row);
    }
    point.alone = applicable(row, "alone", !point.is_sum(), "values that are read").flag().value_or(false);
    read_meaning(draft, point, row);
    read_companions(shape, draft.profile, row);
    read_writes(shape, draft.profile, row);
    return shape;
}

}  // namespace m2m::profile::loader
