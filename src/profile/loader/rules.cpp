#include "base/text.hpp"
#include "profile/codec.hpp"
#include "profile/loader/fields.hpp"
#include "profile/loader/keywords.hpp"

namespace m2m::profile::loader {
namespace {

std::vector<std::string> lower_case_texts(const Node& list) {
    return names_of(list.texts(), [](const std::string& text) { return lower_case(text); });
}

void read_accepted_values(Check& check, const Node& table) {
    const bool is_text = check.encoding.type == Type::string;
    for (const auto& item : table["is"].items()) {
        if (is_text || (item.is_text() && item.text() == "nan")) {
            check.patterns.push_back(lower_case(item.text().value_or("")));
        } else {
            check.numbers.push_back(item.number().value_or(0));
        }
    }
    check.range = read_range(table["range"]);
    check.refused = table["refused"].flag().value_or(false);
    if (check.range && is_text) {
        table["range"].reject(R"(text has no range; use "is")");
    }
    if (check.refused && (table["is"] || check.range)) {
        table["refused"].reject(R"(a refused read has no value; remove "is" and "range")");
    }
}

Check read_check(const Node& table, const Profile& meter, std::span<const Check> earlier) {
    Check check;
    if (table["server_id"]) {
        table.expect_table({"server_id"});
        check.patterns = lower_case_texts(table["server_id"]);
        return check;
    }
    if (!table.expect_table({"address", "table", "type", "length", "count", "word_order", "byte_order", "is", "range",
                             "refused", "server_id"})) {
        return check;
    }
    const Encoding around{.span = {.table = table["table"].choice<Table>(table_keywords).value_or(Table::holding)},
                          .word_order = table["word_order"].choice<Order>(order_keywords).value_or(meter.word_order),
                          .byte_order = table["byte_order"].choice<Order>(order_keywords).value_or(meter.byte_order)};
    const auto type = table["type"].choice<Type>(type_keywords).value_or(Type::u16);
    if (!is_number(type) && type != Type::string) {
        table["type"].reject("a check takes an integer, a float or a string");
        return check;
    }
    check.encoding = typed(around, type, table["length"], table);
    check.count = static_cast<std::uint32_t>(table["count"].integer(1, 125).value_or(1));
    read_accepted_values(check, table);

    Span span{.table = around.span.table, .count = check.count * check.encoding.span.count};
    if (span.count > 125) {
        table.reject("a check must fit into one read of 125 registers");
    } else if (const auto address = read_address(table.required("address", "1000"))) {
        place_span(span, *address, meter, table);
    }
    check.encoding.span.address = span.address;
    const auto covering = std::ranges::find_if(
        earlier, [&](const Check& other) { return !check.refused && !other.refused && other.request.contains(span); });
    check.request = covering != earlier.end() ? covering->request : span;
    return check;
}

Rule read_rule(const Node& table, const Profile& meter, const std::string& name) {
    table.expect_table({"checks", "profile", "model", "note", "weak", "models"});
    Rule rule{.profiles = lower_case_texts(table["profile"]),
              .model = meter.vendor + " " + table["model"].text().value_or(meter.model),
              .note = replace_control_characters(table["note"].text().value_or(""), ' '),
              .weak = table["weak"].flag().value_or(false)};
    if (rule.profiles.empty()) {
        rule.profiles.push_back(name);
    }
    for (const auto& item : table["checks"].items()) {
        rule.checks.push_back(read_check(item, meter, rule.checks));
    }
    if (rule.checks.empty()) {
        table.reject("a rule needs checks, such as checks = [{ address = 11, is = 341 }]");
    }
    return rule;
}

FactorySettings read_factory_settings(const Node& table) {
    table.expect_table({"unit", "baud", "framing"});
    const std::vector<std::string> framings{"8E1", "8E2", "8N1", "8N2", "8O1", "8O2"};
    FactorySettings factory{.baud = static_cast<int>(table["baud"].integer(300, 921'600).value_or(0)),
                            .framing = framings[table["framing"].one_of(framings).value_or(0)]};
    for (const auto& item : table["unit"].items()) {
        add_once(factory.units, static_cast<std::uint8_t>(item.integer(1, 255).value_or(1)));
    }
    return factory;
}

}  // namespace

Recognition load_recognition(std::span<const File> files, document::Mistakes& mistakes) {
    Draft draft{mistakes};
    read_meter(draft, files);
    const auto& name = files.back().name;
    Recognition recognition{.family = files.front().document.fingerprint()};
    for (const auto& file : files) {
        draft.file = &file;
        recognition.lineage.insert(recognition.lineage.begin(), file.name);
        for (const auto* layer : file.layers()) {
            for (const auto& table : (*layer)["recognize"].items()) {
                if (is_for_model(draft, table)) {
                    recognition.rules.push_back(read_rule(table, draft.profile, name));
                    recognition.rules.back().inherited = file.name != name;
                }
            }
            for (const auto& pattern : lower_case_texts((*layer)["also_reads"])) {
                add_once(recognition.also_reads, pattern);
            }
            if (const auto& factory = (*layer)["factory"]) {
                recognition.factory = read_factory_settings(factory);
            }
        }
    }
    return recognition;
}

}  // namespace m2m::profile::loader
