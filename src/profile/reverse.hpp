#pragma once

#include "profile/profile.hpp"

namespace m2m::profile {

/// The profile for a meter that was fitted backwards. Import and export change places, and powers change their sign.
/// Points that cannot be turned exactly are not published, and commands that cannot be turned are left out.
Profile reversed(Profile profile);

}  // namespace m2m::profile
