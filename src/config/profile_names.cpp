#include "config/profile_names.hpp"

#include "base/lookup.hpp"
#include "base/text.hpp"

namespace m2m::config {
namespace {

template <typename Named>
const std::vector<const Named*>& matching(std::map<std::string, std::vector<const Named*>>& answers,
                                          const std::vector<Named>& all, const std::string& pattern) {
    const auto [answer, fresh] = answers.try_emplace(pattern);
    if (fresh) {
        for (const auto& each : all) {
            if (matches(pattern, each.name)) {
                answer->second.push_back(&each);
            }
        }
    }
    return answer->second;
}

}  // namespace

ProfileNames::ProfileNames(const profile::Profile& profile)
    : profile_(profile), groups_{"live", "status", "energy", "means", "extremes", "logs", "harmonics", "settings"} {
    for (const auto& point : profile.points) {
        if (own_groups_.insert(point.group).second) {
            add_once(groups_, point.group);
        }
    }
}

const std::vector<const profile::Point*>& ProfileNames::points(const std::string& pattern) {
    return matching(points_, profile_.points, pattern);
}

const std::vector<const profile::Command*>& ProfileNames::commands(const std::string& pattern) {
    return matching(commands_, profile_.commands, pattern);
}

}  // namespace m2m::config
