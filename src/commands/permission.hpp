#pragma once

#include "commands/outcome.hpp"
#include "commands/request.hpp"
#include "config/config.hpp"

namespace m2m::commands {

/// What one device allows, or for broadcasts one bus. It refers to that configuration, which must outlive it.
class Permission {
public:
    explicit Permission(const config::Device& device) : device_(&device) {}
    explicit Permission(const config::Bus& bus) : bus_(&bus) {}

    /// Checks all that can be told without the meter: that the command exists, is allowed, and takes the value.
    Refusal check(const PendingCommand& pending) const;

    /// Checks the same for the form that the command has on one model and wiring.
    Refusal check(const Payload& payload, const profile::Command& command) const;

private:
    const config::Device* device_ = nullptr;
    const config::Bus* bus_ = nullptr;
};

}  // namespace m2m::commands
