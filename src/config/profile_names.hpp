#pragma once

#include <map>
#include <set>

#include "profile/profile.hpp"

namespace m2m::config {

/// The names that a configuration may use for one profile, over all its models and wirings. Matches are
/// cached, because a thousand devices may use the same patterns.
class ProfileNames {
public:
    /// The profile must outlive it.
    explicit ProfileNames(const profile::Profile& profile);

    /// The profile's groups, and those that every profile accepts.
    const std::vector<std::string>& groups() const { return groups_; }
    bool has_group(std::string_view group) const { return own_groups_.contains(group); }

    const std::vector<const profile::Point*>& points(const std::string& pattern);
    const std::vector<const profile::Command*>& commands(const std::string& pattern);

private:
    const profile::Profile& profile_;
    std::set<std::string_view> own_groups_;
    std::vector<std::string> groups_;
    std::map<std::string, std::vector<const profile::Point*>> points_;
    std::map<std::string, std::vector<const profile::Command*>> commands_;
};

}  // namespace m2m::config
