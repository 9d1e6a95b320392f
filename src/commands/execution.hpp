#pragma once

#include "commands/plan.hpp"

namespace m2m::commands {

/// How long a meter may take to show the effect of a write that it has acknowledged.
constexpr Duration settling_time{1000};

/// Carries a command out on one device, and records it if it reached the meter.
Outcome execute(Target& target, const Order& order, Duration patience = settling_time);

}  // namespace m2m::commands
