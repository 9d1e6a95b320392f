#pragma once

#include "commands/desk.hpp"
#include "commands/outcome.hpp"
#include "commands/payload.hpp"

namespace m2m::commands {

/// What one configuration lets users ask of whom. Immutable.
class Permissions {
public:
    Permissions() = default;
    explicit Permissions(const config::Config& config);
    Permissions(const Permissions&) = delete;
    Permissions& operator=(const Permissions&) = delete;

    /// The bus that the request is for; null for an unknown device or bus.
    const config::Bus* bus_of(const Request& request) const;

    /// All that can be told without the meter: that target and command exist, are allowed, and take the value.
    Refusal judge(const Request& request, const Payload& payload) const;

    /// The same for the form that the command has on the model and wiring at hand. The target must be known.
    Refusal judge(const Request& request, const Payload& payload, const profile::Command& command) const;

private:
    std::vector<config::Bus> buses_;
    std::map<std::string, const config::Bus*, std::less<>> by_key_;
    std::map<std::string, const config::Device*, std::less<>> devices_;
};

}  // namespace m2m::commands
