#include "profile/point.hpp"

#include <algorithm>

#include "base/lookup.hpp"

namespace m2m::profile {

bool Condition::holds(const Setup& setup) const {
    return std::ranges::all_of(terms, [&setup](const auto& term) {
        const auto value = lookup(setup, term.first);
        return value && contains(term.second, to_text(*value));
    });
}

bool Condition::excludes(const Condition& other) const {
    return std::ranges::any_of(terms, [&other](const auto& term) {
        const auto& values = term.second;
        const auto theirs = other.terms.find(term.first);
        return theirs != other.terms.end() && std::ranges::find_first_of(values, theirs->second) == values.end();
    });
}

}  // namespace m2m::profile
