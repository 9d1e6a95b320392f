#include "cli/raw_view.hpp"

#include <fmt/core.h>

#include "base/json_writer.hpp"
#include "base/text.hpp"
#include "cli/output.hpp"
#include "profile/codec.hpp"
#include "profile/loader/fields.hpp"
#include "profile/loader/keywords.hpp"

namespace m2m::cli {
namespace {

using profile::Order;
using profile::Type;

struct Arrangement {
    Order words;
    Order bytes;
};

constexpr std::array<Arrangement, 4> arrangements{{{Order::high_first, Order::high_first},
                                                   {Order::low_first, Order::high_first},
                                                   {Order::high_first, Order::low_first},
                                                   {Order::low_first, Order::low_first}}};

constexpr std::array raw_types{Type::u16, Type::i16, Type::u32, Type::i32, Type::f32, Type::u64, Type::i64, Type::f64};

/// The value that starts at the first of `words`; nothing if they are too few.
std::optional<Value> interpret(std::span<const std::uint16_t> words, Type type, Arrangement arrangement) {
    const auto width = profile::natural_width(type);
    if (words.size() < width) {
        return std::nullopt;
    }
    return profile::decode_raw({{Table::holding, 0, width}, type, arrangement.words, arrangement.bytes},
                               words.first(width));
}

std::string as_letters(std::uint16_t word, Order bytes) {
    const auto letter = [](unsigned byte) { return byte >= 0x20 && byte < 0x7F ? static_cast<char>(byte) : '.'; };
    const char high = letter(word >> 8U);
    const char low = letter(word & 0xFFU);
    return bytes == Order::high_first ? std::string{high, low} : std::string{low, high};
}

std::int64_t printed_at(const Span& span, int address_base, std::size_t index) {
    return std::int64_t{span.address} + address_base + static_cast<std::int64_t>(index);
}

std::string_view order_name(Order order) {
    return profile::keyword_of(profile::order_keywords, order);
}

}  // namespace

Table parse_raw_table(std::string_view table) {
    const auto* named = find_by(
        profile::table_keywords, [](auto& each) { return each.first; }, lower_case(table));
    if (named == nullptr) {
        throw UsageError(fmt::format(R"(--table: "{}" is not one of holding, input, coil, discrete)", table));
    }
    return named->second;
}

Span parse_raw_span(std::string_view range, Table table, int address_base, unsigned max_registers) {
    const auto interval = profile::loader::to_interval(range);
    const std::int64_t highest = address_base + 65535;
    if (!interval || interval->first < address_base || interval->last > highest) {
        throw UsageError(fmt::format(R"(--raw: "{}" is not an address or a range such as 1000..1009, within {}..{})",
                                     range, address_base, highest));
    }
    const bool bits = holds_bits(table);
    const std::int64_t most = bits ? 2000 : max_registers;
    auto count = interval->last - interval->first + 1;
    if (!bits && range.find("..") == std::string_view::npos) {
        count = std::min({std::int64_t{4}, most, highest - interval->first + 1});
    }
    if (count > most) {
        throw UsageError(fmt::format("--raw: one request reads at most {}, and this range has {}", most, count));
    }
    return {table, static_cast<std::uint16_t>(interval->first - address_base), static_cast<std::uint32_t>(count)};
}

std::string raw_as_json(const Span& span, int address_base, std::span<const std::uint16_t> words) {
    JsonWriter json;
    json.begin_object().field("time", utc_now());
    json.text_field("table", profile::keyword_of(profile::table_keywords, span.table));
    json.key("values").begin_array();
    for (std::size_t index = 0; index < words.size(); ++index) {
        json.begin_object().field("address", printed_at(span, address_base, index));
        if (holds_bits(span.table)) {
            json.field("bool", words[index] != 0).end_object();
            continue;
        }
        json.text_field("hex", fmt::format("{:04X}", words[index])).key("as").begin_array();
        for (const auto arrangement : arrangements) {
            json.begin_object().text_field("word_order", order_name(arrangement.words));
            json.text_field("byte_order", order_name(arrangement.bytes));
            json.text_field("string", as_letters(words[index], arrangement.bytes));
            for (const auto type : raw_types) {
                if (const auto value = interpret(words.subspan(index), type, arrangement)) {
                    json.field(profile::keyword_of(profile::type_keywords, type), *value);
                }
            }
            json.end_object();
        }
        json.end_array().end_object();
    }
    return json.end_array().end_object().take() + '\n';
}

std::string raw_as_table(const Span& span, int address_base, std::span<const std::uint16_t> words) {
    if (holds_bits(span.table)) {
        Columns table{"rl"};
        table.add({"address", "bool"});
        for (std::size_t index = 0; index < words.size(); ++index) {
            table.add({std::to_string(printed_at(span, address_base, index)), to_text(words[index] != 0)});
        }
        return table.text();
    }
    std::vector<std::string> parts;
    for (const auto arrangement : arrangements) {
        Columns table{"rll" + std::string(raw_types.size(), 'r')};
        std::vector<std::string> heading{"address", "hex", "string"};
        for (const auto type : raw_types) {
            heading.emplace_back(profile::keyword_of(profile::type_keywords, type));
        }
        table.add(std::move(heading));
        for (std::size_t index = 0; index < words.size(); ++index) {
            std::vector<std::string> cells{std::to_string(printed_at(span, address_base, index)),
                                           fmt::format("{:04X}", words[index]),
                                           as_letters(words[index], arrangement.bytes)};
            for (const auto type : raw_types) {
                const auto value = interpret(words.subspan(index), type, arrangement);
                cells.push_back(value ? to_text(*value) : "");
            }
            table.add(std::move(cells));
        }
        parts.push_back(fmt::format("word_order = \"{}\", byte_order = \"{}\"\n{}", order_name(arrangement.words),
                                    order_name(arrangement.bytes), table.text("  ")));
    }
    return join(parts, "\n");
}

}  // namespace m2m::cli
