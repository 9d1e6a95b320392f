#include "profile/point.hpp"

#include <algorithm>

#include "base/lookup.hpp"
#include "base/text.hpp"

namespace m2m::profile {
namespace {

std::optional<Range> listed_range(std::string_view listed) {
    const auto dots = listed.find("..");
    if (dots == std::string_view::npos) {
        return std::nullopt;
    }
    const auto least = parse_exactly<double>(listed.substr(0, dots));
    const auto most = parse_exactly<double>(listed.substr(dots + 2));
    return least && most ? std::optional{Range{*least, *most}} : std::nullopt;
}

bool fits_listed(std::string_view listed, std::string_view value) {
    if (listed == value || !is_pattern(listed)) {
        return listed == value;
    }
    if (const auto range = listed_range(listed)) {
        const auto number = parse_exactly<double>(value);
        return number && range->contains(*number);
    }
    return value != "null" && matches(lower_case(listed), lower_case(value));
}

/// Whether a value may fit both the pattern and the other entry. In doubt it may.
bool may_fit_both(std::string_view pattern, std::string_view other) {
    if (!is_pattern(other)) {
        return fits_listed(pattern, other);
    }
    const auto left = listed_range(pattern);
    const auto right = listed_range(other);
    if (left || right) {
        return !left || !right || (left->min <= right->max && right->min <= left->max);
    }
    const auto fixed = std::min(pattern.find('*'), other.find('*'));
    return lower_case(pattern.substr(0, fixed)) == lower_case(other.substr(0, fixed));
}

/// Whether `theirs` refuses every value that `ours` asks for.
bool rules_out(const std::vector<std::string>& theirs, const std::vector<std::string>& ours) {
    const auto is_refused = [&theirs](const std::string& listed) {
        if (!is_pattern(listed)) {
            return !list_accepts(theirs, listed);
        }
        const auto overlaps = [&listed](auto& other) { return !is_negated(other) && may_fit_both(listed, other); };
        return contains(theirs, '!' + listed) ||
               (!std::ranges::all_of(theirs, is_negated) && std::ranges::none_of(theirs, overlaps));
    };
    return !std::ranges::all_of(ours, is_negated) &&
           std::ranges::all_of(ours, [&](auto& listed) { return is_negated(listed) || is_refused(listed); });
}

}  // namespace

bool is_pattern(std::string_view listed) {
    return listed.find('*') != std::string_view::npos || listed_range(listed);
}

bool is_negated(std::string_view listed) {
    return listed.size() > 1 && listed.front() == '!';
}

bool list_accepts(const std::vector<std::string>& list, std::string_view value) {
    bool fits = std::ranges::all_of(list, is_negated);
    for (const std::string_view listed : list) {
        if (!is_negated(listed)) {
            fits = fits || fits_listed(listed, value);
        } else if (fits_listed(listed.substr(1), value)) {
            return false;
        }
    }
    return fits;
}

bool Condition::holds(const Setup& setup) const {
    return std::ranges::all_of(terms, [&setup](const auto& term) {
        const auto value = lookup(setup, term.first);
        return value && list_accepts(term.second, to_text(*value));
    });
}

bool Condition::excludes(const Condition& other) const {
    return std::ranges::any_of(terms, [&other](const auto& term) {
        const auto theirs = other.terms.find(term.first);
        return theirs != other.terms.end() &&
               (rules_out(theirs->second, term.second) || rules_out(term.second, theirs->second));
    });
}

}  // namespace m2m::profile
