#include "profile/loader/conditions.hpp"

#include <fmt/core.h>

#include "base/text.hpp"

namespace m2m::profile::loader {
namespace {

constexpr std::string_view contradiction = "these conditions contradict each other, so no device meets them";

/// Conditions that must all hold, as one.
class Conjunction {
public:
    Conjunction(Draft& draft, const Copies& copies) : draft_(draft), copies_(copies) {}

    void add(const Node& when, int depth = 0) {
        for (const auto& part : when.items()) {
            if (part.is_text()) {
                add_named(part, depth);
                continue;
            }
            for (const auto& term : part.members()) {
                add_term(term);
            }
        }
    }

    /// Whether it holds for this copy only.
    bool has_variables() const { return has_variables_; }

    std::optional<When> result() const {
        if (std::ranges::any_of(condition_.terms, [](const auto& term) { return term.second.empty(); })) {
            return std::nullopt;
        }
        if (condition_.terms.empty()) {
            return When{};
        }
        auto& shared = draft_.conditions[condition_.terms];
        if (!shared) {
            shared = std::make_shared<Condition>(condition_);
        }
        return shared;
    }

private:
    void add_named(const Node& reference, int depth) {
        constexpr int deepest = 8;
        const auto name = *reference.text();
        const auto named = draft_.named_conditions.find(name);
        if (named == draft_.named_conditions.end()) {
            const auto names = keys_of(draft_.named_conditions);
            reference.reject(fmt::format("there is no [condition.{}]{}", name, suggestion(name, names)));
        } else if (depth == deepest || ++references_ > 100) {
            reference.reject("named conditions refer to each other in a circle, or too often");
            draft_.mistakes.throw_if_any();
        } else {
            add(*named->second, depth + 1);
        }
    }

    std::string fill(const std::string& text, const Node& at) {
        has_variables_ = has_variables_ || text.find('{') != std::string::npos;
        return copies_.fill(text, at);
    }

    void add_term(const Node& term) {
        const auto name = fill(term.key(), term);
        std::vector<std::string> values;
        for (const auto& item : term.items()) {
            if (const auto value = item.scalar()) {
                values.push_back(fill(to_text(*value), item));
                draft_.mentions.try_emplace({name, values.back()}, &term);
            }
        }
        if (term.items().empty()) {
            term.reject("needs at least one value");
        }
        const auto [entry, fresh] = condition_.terms.try_emplace(name, values);
        if (!fresh) {
            narrow(entry->second, values, term);
        }
    }

    /// Leaves in `list` what `other` accepts too; nothing if they contradict each other.
    static void narrow(std::vector<std::string>& list, std::vector<std::string> other, const Node& at) {
        const auto is_plain = [](auto& value) { return !is_negated(value) && !is_pattern(value); };
        if (!std::ranges::all_of(list, is_plain) && std::ranges::all_of(other, is_plain)) {
            std::swap(list, other);
        }
        if (std::ranges::all_of(list, is_plain)) {
            const auto accepted = names_of(other, lower_case);
            std::erase_if(list, [&accepted](auto& value) { return !list_accepts(accepted, lower_case(value)); });
        } else if (std::ranges::all_of(list, is_negated) || std::ranges::all_of(other, is_negated)) {
            list.insert(list.end(), other.begin(), other.end());
        } else if (list != other) {
            at.reject("another condition of this row has a range or a pattern for this name too; keep one");
        }
    }

    Draft& draft_;
    const Copies& copies_;
    Condition condition_;
    bool has_variables_ = false;
    int references_ = 0;
};

}  // namespace

When read_when(Draft& draft, const Node& when, const Copies& copies) {
    Conjunction all{draft, copies};
    all.add(when);
    const auto result = all.result();
    if (!result) {
        when.reject(contradiction);
    }
    return result.value_or(nullptr);
}

std::optional<When> RowConditions::of(const Copies& copies) {
    std::vector<const Node*> of_values;
    for (const auto* value : copies.values()) {
        if (value->when != nullptr) {
            of_values.push_back(value->when);
        }
    }
    if (const auto known = known_.find(of_values); known != known_.end()) {
        return known->second;
    }
    Conjunction all{draft_, copies};
    all.add(row_.block["when"]);
    all.add(row_.own["when"]);
    for (const auto* when : of_values) {
        all.add(*when);
    }
    auto result = all.result();
    possible_ = possible_ || result.has_value();
    if (!all.has_variables()) {
        known_.emplace(std::move(of_values), result);
    }
    return result;
}

void RowConditions::expect_some() const {
    if (!possible_) {
        row_.own.reject(contradiction);
    }
}

}  // namespace m2m::profile::loader
