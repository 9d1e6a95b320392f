#include "profile/loader/repeats.hpp"

#include <fmt/core.h>

#include "profile/loader/fields.hpp"

namespace m2m::profile::loader {
namespace {

void spend_expansion(Draft& draft, std::size_t amount, const Node& at) {
    draft.expansion += amount;
    if (draft.expansion > 4 * max_points) {
        at.reject(fmt::format("the repeats of this profile come to more than {} values and copies", 4 * max_points));
        draft.mistakes.throw_if_any();
    }
}

RepeatValue read_value_table(const Node& table) {
    table.expect_table({"value", "offset", "when", "group", "unit", "scale", "initial"});
    return {.offset = read_offset(table["offset"]),
            .when = table["when"] ? &table["when"] : nullptr,
            .group = read_group(table["group"]),
            .unit = table["unit"].text(),
            .scale = read_scale(table["scale"]),
            .initial = table["initial"].scalar()};
}

void append_values(std::vector<RepeatValue>& values, const Node& item) {
    auto value = item.is_table() ? read_value_table(item) : RepeatValue{};
    value.text = to_text((item.is_table() ? item.required("value") : item).scalar().value_or(Value{}));
    if (value.text.find("..") == std::string::npos) {
        values.push_back(std::move(value));
        return;
    }
    const auto range = to_interval(value.text);
    if (!range || value.offset) {
        item.reject(range ? "a range cannot have one offset; list its values"
                          : fmt::format(R"("{}" is not a range; write one like "1..8")", value.text));
        return;
    }
    // One beyond the limit is enough for the caller to refuse it.
    for (std::int64_t count = 0; count <= range->last - range->first && values.size() <= max_variable_values; ++count) {
        value.text = std::to_string(range->first + count);
        values.push_back(value);
    }
}

}  // namespace

const std::vector<RepeatValue>& repeat_values(Draft& draft, const Node& list) {
    const auto [entry, fresh] = draft.repeats.try_emplace(&list);
    auto& values = entry->second;
    if (!fresh) {
        return values;
    }
    const auto before = draft.mistakes.count();
    for (const auto& item : list.items()) {
        append_values(values, item);
    }
    spend_expansion(draft, values.size(), list);
    const auto offsets = std::ranges::count_if(values, [](const auto& value) { return value.offset.has_value(); });
    if (list.items().empty() || values.size() > max_variable_values) {
        list.reject(fmt::format("a variable has 1 to {} values", max_variable_values));
    } else if (offsets != 0 && offsets != std::ssize(values)) {
        list.reject("if one value has an offset, all must");
    }
    if (draft.mistakes.count() != before) {
        values.clear();
    }
    return values;
}

Copies::Copies(Draft& draft, const Row& row, const Node& name, std::size_t room) {
    const auto pattern = name.text().value_or("");
    std::size_t total = 1;
    for (auto open = pattern.find('{'); open != std::string::npos; open = pattern.find('{', open + 1)) {
        const auto close = pattern.find('}', open);
        if (close == std::string::npos || pattern.size() > 4 * max_name_length) {
            name.reject(close == std::string::npos ? "a { is not closed" : "is too long");
            break;
        }
        add_variable(draft, row, name, pattern.substr(open + 1, close - open - 1));
    }
    for (const auto& variable : variables_) {
        total = std::min(total * variable.values->size(), room + 1);
        current_.push_back(&variable.values->front());
    }
    if (total > room) {
        name.reject(fmt::format("this passes the limit of {} points and {} commands in a profile; check its repeats",
                                max_points, max_commands));
        draft.mistakes.throw_if_any();
    }
    spend_expansion(draft, total, row.own);
}

void Copies::add_variable(Draft& draft, const Row& row, const Node& at, const std::string& name) {
    if (find_by(variables_, &Variable::name, name) != nullptr) {
        return;
    }
    const auto* list = &Row{row.own["repeat"], row.block["repeat"]}[name];
    if (!*list) {
        list = lookup(draft.named_repeats, name).value_or(list);
    }
    if (!*list) {
        at.reject(fmt::format(R"({{{0}}} has no values; add repeat = {{ {0} = [...] }})", name));
        return;
    }
    const auto& values = repeat_values(draft, *list);
    if (values.empty()) {
        at.reject(fmt::format("{{{}}} has a mistake in its values", name));
        return;
    }
    const auto& step = Row{row.own["step"], row.block["step"]}[name];
    if (row.own["step"][name] && values.front().offset) {
        step.reject("the values of this variable have offsets, so it takes no step");
    }
    variables_.push_back({name, &values, read_offset(step)});
}

bool Copies::next() {
    for (auto place = variables_.size(); place-- > 0;) {
        auto& variable = variables_[place];
        variable.index = (variable.index + 1) % variable.values->size();
        current_[place] = &(*variable.values)[variable.index];
        if (variable.index != 0) {
            return true;
        }
    }
    return false;
}

std::string Copies::fill(std::string_view text, const Node& at) const {
    std::string filled;
    for (auto open = text.find('{'); open != std::string_view::npos; open = text.find('{')) {
        const auto close = text.find('}', open);
        const auto* variable = close == std::string_view::npos
                                   ? nullptr
                                   : find_by(variables_, &Variable::name, text.substr(open + 1, close - open - 1));
        if (variable == nullptr) {
            at.reject(fmt::format(R"("{}" has a variable that the name does not have)", text));
            break;
        }
        filled += text.substr(0, open);
        text.remove_prefix(close + 1);
        const auto& value = (*variable->values)[variable->index].text;
        if (value.empty() && filled.ends_with('_')) {
            filled.pop_back();
        } else if (value.empty() && filled.empty() && text.starts_with('_')) {
            text.remove_prefix(1);
        }
        filled += value;
    }
    filled += text;
    return filled;
}

std::vector<std::string> Copies::fill_all(const Node& list) const {
    auto texts = list.texts();
    for (auto& text : texts) {
        text = fill(text, list);
    }
    return texts;
}

std::int64_t Copies::shift() const {
    std::int64_t distance = 0;
    for (const auto& variable : variables_) {
        const auto stepped = variable.step.value_or(0) * static_cast<std::int64_t>(variable.index);
        distance += (*variable.values)[variable.index].offset.value_or(stepped);
    }
    return distance;
}

std::int64_t Copies::packed_index() const {
    std::size_t index = 0;
    for (const auto& variable : variables_) {
        if (variable.packed()) {
            index = index * variable.values->size() + variable.index;
        }
    }
    return static_cast<std::int64_t>(index);
}

std::int64_t Copies::counted() const {
    std::size_t count = 0;
    for (const auto& variable : variables_) {
        count += variable.packed() ? variable.index : 0;
    }
    return static_cast<std::int64_t>(count);
}

void check_steps(const Node& table, std::span<const Node> rows) {
    // Asking for the members reports what is no table.
    table["repeat"].members();
    for (const auto& step : table["step"].members()) {
        const auto variable = '{' + step.key() + '}';
        const bool used = std::ranges::any_of(rows, [&](const Node& row) {
            return Row{row, table}["name"].text().value_or("").find(variable) != std::string::npos;
        });
        if (!used) {
            step.reject(fmt::format("no name here has the variable {}", variable));
        }
    }
}

}  // namespace m2m::profile::loader
