#pragma once

#include "profile/profile.hpp"

namespace m2m::profile {

/// What loads but is probably a slip, in the points that come from a user's files: registers that overlap, and
/// units and counters that differ from config/vocabulary.toml.
std::vector<std::string> warnings_about(const Profile& profile);

}  // namespace m2m::profile
