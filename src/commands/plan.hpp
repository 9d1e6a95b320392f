#pragma once

#include "commands/argument.hpp"
#include "commands/permission.hpp"

namespace m2m::commands {

/// A command whose turn has come, with the permissions then in force.
struct Order {
    const Request& request;
    const Payload& payload;
    const Permissions& permissions;
};

/// What will be sent to one meter, and what should be read afterwards.
struct Plan {
    std::shared_ptr<const profile::Layout> layout;  ///< keeps the pointers below alive
    const profile::Command* command = nullptr;
    const profile::Choice* choice = nullptr;  ///< null if the value is encoded
    Value value;
    profile::Steps writes;

    std::vector<const profile::Point*> witnesses;  ///< they should equal `expected`
    std::vector<const profile::Point*> counters;   ///< they should count on from `expected`
    Value expected;                                ///< `value` as the meter's registers hold it

    /// Set if the command switches on an output that drops out by itself; zero if it is not known when.
    std::optional<Duration> pulse;
    /// The meter's settings were changed behind the bridge's back, and it has been identified anew.
    bool facts_moved = false;
};

/// Reads what the writes depend on, and works them out. Writes nothing.
Refusal make_plan(devices::Meter& meter, const Order& order, Plan& plan);

/// The answer to a command that failed before it wrote anything.
Outcome unsent(const modbus::Fault& fault, std::string_view attempt);

/// Has the worker publish what the command may have changed.
void announce(Target& target, const Plan& plan);

}  // namespace m2m::commands
