
#include "profile/loader/conditions.hpp"
#include "profile/loader/fields.hpp"
#include "profile/loader/keywords.hpp"

namespace m2m::profile::loader {
namespace {

void read_option(Profile& profile, const Node& table) {
    if (!check_name(table, table.key()) || !table.expect_table({"values", "default"})) {
        return;
    }
    Option option{.name = table.key()};
    for (const auto& item : table.required("values", R"(["a", "b"])").items()) {
        option.values.push_back(to_text(item.scalar().value_or(Value{})));
    }
    option.required = !table["default"];
    const auto preset = table["default"].one_of(option.values);
    if (!option.values.empty()) {
        option.preset = option.values[preset.value_or(0)];
    } else if (table["values"]) {
        table["values"].reject("needs at least one value");
    }
    std::erase_if(profile.options, [&option](const Option& inherited) { return inherited.name == option.name; });
    profile.options.push_back(std::move(option));
}

void read_parameters(Profile& profile, const Node& root) {
    // Only the file that names the adapter may add parameters. In any other file, a misspelt name would silently
    // leave the inherited value in force.
    if (!root["adapter"]) {
        const auto known = keys_of(profile.parameters);
        root["parameters"].expect_table(std::vector<std::string_view>{known.begin(), known.end()});
    }
    for (const auto& parameter : root["parameters"].members()) {
        profile.parameters[parameter.key()] = parameter.scalar().value_or(Value{});
    }
}

void read_address_bases(Profile& profile, const Node& node) {
    if (!node.is_table()) {
        if (const auto base = read_address(node)) {
            profile.address_base = static_cast<int>(*base);
            profile.table_bases.clear();
        }
        return;
    }
    node.expect_table({"holding", "input", "coil", "discrete"});
    for (const auto& table : table_keywords) {
        profile.table_bases[table.second] = static_cast<int>(read_address(node[table.first]).value_or(0));
    }
    profile.address_base = profile.base_of(Table::holding);
}

void read_evidence(Profile& profile, const Node& root) {
    if (const auto& table = root["evidence"]; table.expect_table({"document", "drivers", "capture"})) {
        profile.evidence = {table["document"].text().value_or(""), table["drivers"].texts(),
                            table["capture"].text().value_or("")};
    }
    std::ranges::copy(root["traps"].texts(), std::back_inserter(profile.traps));
}

void read_invalid_by_type(Draft& draft, const Node& table) {
    if (table.expect_table({"u16", "i16", "u32", "i32", "u64", "i64", "f32", "f64"})) {
        for (const auto& type : type_keywords) {
            if (table[type.first]) {
                draft.invalid_by_type[type.second] = &table[type.first];
            }
        }
    }
}

void read_meter_keys(Draft& draft, const Node& root) {
    auto& profile = draft.profile;
    profile.vendor = root["vendor"].text().value_or(profile.vendor);
    profile.model = root["model"].text().value_or(profile.model);
    profile.request_delay = root["request_delay"].duration({}, Duration{10'000}).value_or(profile.request_delay);
    profile.min_timeout = root["min_timeout"].duration({}, Duration{60'000}).value_or(profile.min_timeout);
    read_evidence(profile, root);
    read_address_bases(profile, root["address_base"]);
    read_invalid_by_type(draft, root["invalid"]);
    profile.word_order = root["word_order"].choice<Order>(order_keywords).value_or(profile.word_order);
    profile.byte_order = root["byte_order"].choice<Order>(order_keywords).value_or(profile.byte_order);
    profile.max_registers =
        static_cast<std::uint16_t>(root["max_registers"].integer(1, 125).value_or(profile.max_registers));

    if (const auto& functions = root["functions"]) {
        profile.functions.clear();
        for (const auto& item : functions.items()) {
            if (const auto code = item.integer(1, 127)) {
                profile.functions.push_back(static_cast<int>(*code));
            }
        }
    }
    if (const auto limit = root["invalid_from"].number()) {
        draft.invalid_from = limit;
        if (*limit <= 0) {
            root["invalid_from"].reject("must be above 0");
        }
    }
    const std::vector<std::string> adapters(adapter_names.begin() + 1, adapter_names.end());
    if (const auto index = root["adapter"].one_of(adapters)) {
        profile.adapter = static_cast<AdapterKind>(*index + 1);
    }
    read_parameters(profile, root);
    for (const auto& option : root["option"].members()) {
        read_option(profile, option);
    }
}

}  // namespace

void read_meter(Draft& draft, std::span<const File> files) {
    const auto first = files.front().layers();
    if (!(*first.front())["vendor"]) {
        first.back()->required("vendor", R"("Example")");
    }
    first.back()->required("model", R"("EM3")");
    draft.profile.functions = {1, 2, 3, 4, 5, 6, 15, 16};
    for (const auto& file : files) {
        for (const auto* layer : file.layers()) {
            read_meter_keys(draft, *layer);
        }
    }
}

void read_readable(Draft& draft, const Node& list) {
    for (const auto& item : list.items()) {
        if (item.is_table()) {
            item.expect_table({"range", "table", "when"});
        }
        const auto range = read_interval(item.is_table() ? item.required("range", R"("100..193")") : item);
        if (!range) {
            continue;
        }
        Span span{.table = item["table"].choice<Table>(table_keywords).value_or(Table::holding),
                  .count = static_cast<std::uint32_t>(range->last - range->first + 1)};
        if (place_span(span, range->first, draft.profile, item)) {
            draft.profile.readable.push_back({span, read_when(draft, item["when"])});
        }
    }
}

}  // namespace m2m::profile::loader
