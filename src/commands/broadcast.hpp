#pragma once

#include "commands/plan.hpp"

namespace m2m::commands {

/// Sends a command to every device of a line at once, unless one of them could mistake it. Nobody answers, so it is
/// never confirmed. It is recorded for each device that it is meant for.
Outcome broadcast(Line& line, const Order& order);

}  // namespace m2m::commands
