#pragma once

#include <map>
#include <set>

#include "base/lookup.hpp"
#include "base/text.hpp"
#include "profile/profile.hpp"

namespace m2m::config {

/// The names that a configuration may use for one profile, over all its models and wirings. Matches are
/// cached, because a thousand devices may use the same patterns.
class ProfileNames {
public:
    /// The profile must outlive it.
    explicit ProfileNames(const profile::Profile& profile) : profile_(profile) {
        for (const auto& point : profile.points) {
            if (own_groups_.insert(point.group).second) {
                add_once(groups_, point.group);
            }
        }
    }

    /// The profile's groups, and those that every profile accepts.
    const std::vector<std::string>& groups() const { return groups_; }
    bool has_group(std::string_view group) const { return own_groups_.contains(group); }

    const auto& points(const std::string& pattern) { return matching(points_, profile_.points, pattern); }
    const auto& commands(const std::string& pattern) { return matching(commands_, profile_.commands, pattern); }

private:
    template <typename Named>
    static const std::vector<const Named*>& matching(std::map<std::string, std::vector<const Named*>>& answers,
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

    const profile::Profile& profile_;
    std::set<std::string_view> own_groups_;
    std::vector<std::string> groups_{"live", "status", "energy", "means", "extremes", "logs", "harmonics", "settings"};
    std::map<std::string, std::vector<const profile::Point*>> points_;
    std::map<std::string, std::vector<const profile::Command*>> commands_;
};

}  // namespace m2m::config
