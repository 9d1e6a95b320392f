#pragma once

#include "commands/argument.hpp"
#include "commands/command_device.hpp"
#include "commands/permission.hpp"

namespace m2m::commands {

/// What will be sent to one meter, and what should be read afterwards.
struct Plan {
    std::shared_ptr<const profile::Layout> layout;  ///< keeps the pointers below alive
    const profile::Command* command = nullptr;
    const profile::Choice* choice = nullptr;  ///< null if the value is encoded
    Value value;
    profile::Steps writes;

    std::vector<const profile::Point*> read_back_points;  ///< They should equal `expected`.
    std::vector<const profile::Point*> counters;          ///< They should count on from `expected`.
    Value expected;                                       ///< `value` as the meter's registers hold it

    /// How long an output that drops out by itself stays on. It is zero if that is not known.
    std::optional<Duration> pulse;

    Effects effects() const;
};

/// Reads what the writes depend on, and works them out. It writes nothing. If the meter's set-up turns out to have
/// changed, the device is left identifying, and the command can be planned again after that.
Refusal make_plan(CommandDevice& device, const PendingCommand& pending, const Permission& permission, Plan& plan);

/// The outcome of a command that failed before it wrote anything.
Outcome unsent(const modbus::Fault& fault, std::string_view attempt);

}  // namespace m2m::commands
