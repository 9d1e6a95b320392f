#pragma once

#include "commands/plan.hpp"

namespace m2m::commands {

/// Sends a command to every device of a line at once, unless one of them could mistake it. Nobody answers, so it is
/// never confirmed. It is recorded for each device that it is meant for.
/// Returns nothing if a device has to be identified first, because its set-up has changed.
std::optional<Outcome> broadcast(modbus::Link& link, const config::Bus& bus, std::span<CommandDevice* const> devices,
                                 const PendingCommand& pending);

}  // namespace m2m::commands
