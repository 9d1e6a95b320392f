#pragma once

#include "config/config.hpp"
#include "home_assistant/entity.hpp"

namespace m2m::home_assistant {

/// The bridge's health, and the broadcasts that its buses allow.
Device bridge_device(const config::Config& config);

}  // namespace m2m::home_assistant
