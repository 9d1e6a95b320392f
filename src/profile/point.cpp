#include "profile/point.hpp"

#include <algorithm>

namespace m2m::profile {

bool Condition::holds(const Setup& setup) const {
    return std::all_of(terms.begin(), terms.end(), [&setup](const auto& term) {
        const auto entry = setup.find(term.first);
        return entry != setup.end() &&
               std::find(term.second.begin(), term.second.end(), to_text(entry->second)) != term.second.end();
    });
}

bool Condition::excludes(const Condition& other) const {
    return std::any_of(terms.begin(), terms.end(), [&other](const auto& term) {
        const auto& values = term.second;
        const auto theirs = other.terms.find(term.first);
        return theirs != other.terms.end() && std::find_first_of(values.begin(), values.end(), theirs->second.begin(),
                                                                 theirs->second.end()) == values.end();
    });
}

}  // namespace m2m::profile
