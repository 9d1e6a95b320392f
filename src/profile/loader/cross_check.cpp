#include <fmt/core.h>

#include <set>
#include <unordered_map>

#include "base/text.hpp"
#include "profile/codec.hpp"
#include "profile/loader/fields.hpp"

namespace m2m::profile::loader {
namespace {

/// Points, or commands, that share one name.
constexpr std::size_t max_namesakes = 64;

bool may_coexist(const When& one, const When& other) {
    return !one || !other || !one->excludes(*other);
}

class CrossCheck {
public:
    explicit CrossCheck(Draft& draft) : draft_(draft) {
        by_name_.reserve(draft.points.size());
        for (const auto& entry : draft.points) {
            by_name_[entry.point.name].variants.push_back(&entry);
            groups_.insert(entry.point.group);
        }
    }

    void run() {
        check_mentions();
        for (const auto& entry : draft_.points) {
            check_once(*entry.origin, [&] { check_point(entry); });
        }
        std::map<std::string_view, std::vector<const CommandDraft*>> earlier;
        for (const auto& entry : draft_.commands) {
            check_once(*entry.origin, [&] { check_command(entry, earlier[entry.command.name]); });
        }
        for (const auto& readable : draft_.profile.readable) {
            check_setup(readable.when);
        }
    }

private:
    struct Named {
        std::vector<const PointDraft*> variants;
        enum class Visit : std::uint8_t { not_yet, under_way, done } visit = Visit::not_yet;
    };

    /// A row that has shown one mistake would show it again with each copy.
    template <typename Check>
    void check_once(const Node& origin, const Check& check) {
        if (&origin == faulty_) {
            return;
        }
        const auto before = draft_.mistakes.count();
        check();
        faulty_ = draft_.mistakes.count() != before ? &origin : faulty_;
    }

    const Option* find_option(std::string_view name) const {
        return find_by(draft_.profile.options, &Option::name, name);
    }

    std::span<const PointDraft* const> variants(std::string_view name) const {
        const auto found = by_name_.find(name);
        return found != by_name_.end() ? std::span{found->second.variants} : std::span<const PointDraft* const>{};
    }

    void expect_point(const std::string& name, std::string_view role, const Node& at) const {
        if (name.empty() || !variants(name).empty()) {
            return;
        }
        std::vector<std::string> names;
        for (const auto& entry : draft_.points) {
            if (entry.point.name.front() == name.front()) {
                names.push_back(entry.point.name);
            }
        }
        at.reject(fmt::format(R"({} names "{}", but there is no such point{})", role, name, suggestion(name, names)));
    }

    /// Spells `value` as the point or option `name` does. If it has no such value, `listed` gets those that it has.
    std::optional<std::string> spelling(const std::string& name, const std::string& value,
                                        std::vector<std::string>& listed) const {
        if (is_negated(value)) {
            const auto spelt = spelling(name, value.substr(1), listed);
            return spelt ? std::optional{'!' + *spelt} : std::nullopt;
        }
        if (const auto* option = find_option(name)) {
            listed = option->values;
        }
        for (const auto* variant : variants(name)) {
            const auto& point = variant->point;
            if (point.enumeration) {
                for (const auto& code : *point.enumeration) {
                    listed.push_back(to_text(code.second));
                }
                if (point.otherwise) {
                    listed.push_back(to_text(*point.otherwise));
                }
            } else if (point.encoding.flag || point.encoding.type == Type::boolean) {
                listed.insert(listed.end(), {"true", "false"});
            } else if (!is_number(point.encoding.type) ||
                       value.find_first_not_of("0123456789.-+e") == std::string::npos) {
                return value;
            }
        }
        const auto fits = [&value](auto& each) { return list_accepts({value}, each); };
        if ((value == "null" && find_option(name) == nullptr) || std::ranges::any_of(listed, fits)) {
            return value;
        }
        const auto found = std::ranges::find(listed, lower_case(value), lower_case);
        return found != listed.end() ? std::optional{*found} : std::nullopt;
    }

    void respell(Condition& condition) const {
        for (auto& [name, values] : condition.terms) {
            for (auto& value : values) {
                std::vector<std::string> listed;
                value = spelling(name, value, listed).value_or(value);
            }
        }
    }

    void check_mentions() {
        for (const auto& [term, at] : draft_.mentions) {
            const auto& [name, value] = term;
            std::vector<std::string> listed;
            if ((find_option(name) != nullptr || !variants(name).empty()) && !spelling(name, value, listed)) {
                at->reject(fmt::format(R"("{}" is never "{}"; it is {})", name, value,
                                       listed.empty() ? "a number" : "one of " + join(listed, ", ")));
            }
        }
        for (const auto& shared : draft_.conditions) {
            respell(*shared.second);
        }
        for (auto& entry : draft_.commands) {
            for (auto& requirement : entry.command.requirements) {
                respell(requirement.condition);
            }
        }
    }

    void check_setup(const Condition& condition) const {
        for (const auto& term : condition.terms) {
            if (find_option(term.first) == nullptr) {
                expect_point(term.first, "the condition", *draft_.mentions.lower_bound({term.first, ""})->second);
            }
        }
    }

    void check_setup(const When& when) {
        if (when && checked_.insert(when.get()).second) {
            check_setup(*when);
        }
    }

    void check_numeric(const std::string& name, std::string_view role, const Node& at) const {
        expect_point(name, role, at);
        for (const auto* variant : variants(name)) {
            const auto& encoding = variant->point.encoding;
            if (!is_number(encoding.type) || (encoding.flag && !variant->point.enumeration)) {
                at.reject(fmt::format(R"({} names "{}", which is not a number)", role, name));
            }
        }
    }

    void check_ratio(const std::string& name, const Node& at) const {
        const auto* option = find_option(name);
        if (option == nullptr) {
            check_numeric(name, "a ratio", at);
        } else if (!std::ranges::all_of(option->values,
                                        [](auto& value) { return parse_exactly<double>(value).has_value(); })) {
            at.reject(fmt::format(R"(a ratio names the option "{}", whose values are not all numbers)", name));
        }
    }

    void check_point(const PointDraft& entry) {
        const auto& point = entry.point;
        const auto& at = *entry.origin;
        const auto namesakes = variants(point.name);
        if (namesakes.size() > max_namesakes) {
            at.reject(fmt::format(R"(more than {} points are named "{}")", max_namesakes, point.name));
            return;
        }
        for (std::size_t index = 0; namesakes[index] != &entry; ++index) {
            check_namesake("point", point.name, at, *namesakes[index]->origin,
                           may_coexist(point.when, namesakes[index]->point.when));
        }
        if (find_option(point.name) != nullptr) {
            at.reject(fmt::format(R"("{}" is both a point and an option; rename one)", point.name));
        }
        check_setup(point.when);
        check_numeric(point.exponent, "the exponent", at);
        for (const auto* ratios : {&point.multiply, &point.divide}) {
            for (const auto& name : *ratios) {
                check_ratio(name, at);
            }
        }
        expect_point(point.null_with, "null_with", at);
        for (const auto& summand : point.sum_of) {
            check_numeric(summand, "the sum", at);
            for (const auto* variant : variants(summand)) {
                if (variant->point.unit != point.unit && may_coexist(point.when, variant->point.when)) {
                    at.reject(fmt::format(R"(the sum is in "{}", but "{}" is in "{}")", point.unit, summand,
                                          variant->point.unit));
                }
            }
        }
        if (point.enumeration && !is_null(point.initial) && !(point.otherwise && *point.otherwise == point.initial) &&
            std::ranges::none_of(*point.enumeration,
                                 [&](const auto& code) { return to_text(code.second) == to_text(point.initial); })) {
            at.reject(fmt::format(R"(the initial value "{}" is not a value of the enum)", to_text(point.initial)));
        }
        visit(point.name, at, 0);
    }

    static void check_namesake(std::string_view kind, const std::string& name, const Node& at, const Node& other,
                               bool clash) {
        if (clash) {
            at.reject(fmt::format(R"(the {} "{}" is also made at {}; rename one, or give them conditions that )"
                                  "exclude each other",
                                  kind, name, other.place()));
        }
    }

    /// Follows what a point needs before it has a value: set-up values, exponents, summands and null_with.
    void visit(const std::string& name, const Node& from, int depth) {
        constexpr int deepest = 32;
        const auto found = name.empty() ? by_name_.end() : by_name_.find(name);
        if (found == by_name_.end() || found->second.visit == Named::Visit::done) {
            return;
        }
        auto& named = found->second;
        if (named.visit == Named::Visit::under_way || depth > deepest) {
            from.reject(fmt::format(R"("{}" depends on {}, through when, exponent, sum or null_with)", name,
                                    depth > deepest ? "too long a chain of points" : "itself"));
            return;
        }
        named.visit = Named::Visit::under_way;
        for (const auto* variant : named.variants) {
            const auto& point = variant->point;
            visit(point.exponent, *variant->origin, depth + 1);
            visit(point.null_with, *variant->origin, depth + 1);
            for (const auto* names : {&point.sum_of, &point.multiply, &point.divide}) {
                for (const auto& needed : *names) {
                    visit(needed, *variant->origin, depth + 1);
                }
            }
            if (point.when) {
                for (const auto& term : point.when->terms) {
                    visit(term.first, *variant->origin, depth + 1);
                }
            }
        }
        named.visit = Named::Visit::done;
    }

    void check_command(const CommandDraft& entry, std::vector<const CommandDraft*>& namesakes) {
        const auto& command = entry.command;
        const auto& at = *entry.origin;
        if (namesakes.size() == max_namesakes) {
            at.reject(fmt::format(R"(more than {} commands are named "{}")", max_namesakes, command.name));
            return;
        }
        for (const auto* other : namesakes) {
            check_namesake("command", command.name, at, *other->origin, may_coexist(command.when, other->command.when));
        }
        namesakes.push_back(&entry);

        check_setup(command.when);
        for (const auto& choice : command.choices) {
            for (const auto& step : choice.steps) {
                check_setup(step.when);
            }
        }
        for (const auto& requirement : command.requirements) {
            check_setup(requirement.condition);
        }
        for (const auto& name : command.confirm) {
            expect_point(name, "confirm", at);
        }
        check_numeric(command.pulse, "pulse", at);
        for (const auto& pattern : command.zeroes) {
            if (variants(pattern).empty() && std::ranges::none_of(draft_.points, [&](const PointDraft& counter) {
                    return matches(pattern, counter.point.name);
                })) {
                at.reject(fmt::format(R"("{}" in zeroes matches no point)", pattern));
            }
        }
        for (const auto& group : command.refresh) {
            if (!groups_.contains(group)) {
                at.reject(fmt::format(R"(refresh names "{}", but no point is in that group)", group));
            }
        }
    }

    Draft& draft_;
    std::unordered_map<std::string_view, Named> by_name_;
    std::set<std::string_view> groups_;
    std::set<const Condition*> checked_;
    const Node* faulty_ = nullptr;
};

}  // namespace

void cross_check(Draft& draft) {
    CrossCheck{draft}.run();
}

}  // namespace m2m::profile::loader
