#include "commands/permission.hpp"

#include <algorithm>

#include "base/text.hpp"
#include "commands/argument.hpp"

namespace m2m::commands {
namespace {

using Commands = std::vector<const profile::Command*>;

template <typename Map>
Outcome unknown_target(std::string_view kind, std::string_view key, const Map& known) {
    std::vector<std::string> keys;
    keys.reserve(known.size());
    for (const auto& entry : known) {
        keys.push_back(entry.first);
    }
    return {Verdict::unknown_device, fmt::format("there is no {} {}{}", kind, in_quotes(key), suggestion(key, keys))};
}

Commands commands_of(const config::Device& device) {
    Commands all;
    all.reserve(device.profile->commands.size());
    for (const auto& command : device.profile->commands) {
        all.push_back(&command);
    }
    return all;
}

Commands broadcasts_of(const config::Bus& bus) {
    Commands all;
    for (const auto& device : bus.devices) {
        for (const auto& command : device.profile->commands) {
            if (command.broadcast) {
                all.push_back(&command);
            }
        }
    }
    return all;
}

Outcome unknown_command(const Request& request, const Commands& offered) {
    std::vector<std::string> names;
    for (const auto* command : offered) {
        if (command->kind != profile::Command::Kind::refused) {
            names.push_back(command->name);
        }
    }
    return {Verdict::unknown_command, fmt::format("{} {} has no {} {}{}", request.broadcast ? "bus" : "device",
                                                  request.target, request.broadcast ? "broadcast" : "command",
                                                  in_quotes(request.command), suggestion(request.command, names))};
}

Refusal check_bus_allows(const config::Bus& bus, const profile::Command& command) {
    if (command.destructive) {
        return Outcome{
            Verdict::not_allowed,
            fmt::format("{} is destructive, so it is never broadcast; send it to each device", command.name)};
    }
    if (!matches_any(bus.allow, command.name)) {
        return Outcome{Verdict::not_allowed, fmt::format(R"(add "{}" to allow of bus {})", command.name, bus.key)};
    }
    return {};
}

Refusal check_device_allows(const config::Device& device, const profile::Command& command) {
    if (device.allows(command)) {
        return {};
    }
    return Outcome{Verdict::not_allowed, fmt::format(R"(add "{}" to {} of device {})", command.name,
                                                     command.destructive ? "allow_destructive" : "allow", device.key)};
}

}  // namespace

Permissions::Permissions(const config::Config& config) : buses_(config.buses) {
    for (const auto& bus : buses_) {
        by_key_[bus.key] = &bus;
        for (const auto& device : bus.devices) {
            devices_[device.key] = &device;
        }
    }
}

const config::Bus* Permissions::bus_of(const Request& request) const {
    const auto device = devices_.find(request.target);
    if (!request.broadcast && device == devices_.end()) {
        return nullptr;
    }
    const auto bus = by_key_.find(request.broadcast ? request.target : device->second->bus);
    return bus == by_key_.end() ? nullptr : bus->second;
}

Refusal Permissions::judge(const Request& request, const Payload& payload) const {
    const auto* bus = bus_of(request);
    if (bus == nullptr) {
        return request.broadcast ? unknown_target("bus", request.target, by_key_)
                                 : unknown_target("device", request.target, devices_);
    }

    // A command may have a form for each model or wiring, and only the meter can say which applies.
    const auto offered = request.broadcast ? broadcasts_of(*bus) : commands_of(*devices_.at(request.target));
    std::vector<Outcome> refusals;
    for (const auto* command : offered) {
        if (command->name != request.command) {
            continue;
        }
        auto refusal = judge(request, payload, *command);
        if (!refusal) {
            return {};
        }
        refusals.push_back(std::move(*refusal));
    }
    if (refusals.empty()) {
        return unknown_command(request, offered);
    }
    // What the user can remedy comes before what some model cannot do.
    const auto curable = std::find_if(refusals.begin(), refusals.end(),
                                      [](const Outcome& each) { return each.verdict != Verdict::device_refused; });
    return curable == refusals.end() ? refusals.front() : *curable;
}

Refusal Permissions::judge(const Request& request, const Payload& payload, const profile::Command& command) const {
    if (command.kind == profile::Command::Kind::refused) {
        return Outcome{Verdict::device_refused, command.refusal};
    }
    if (auto refusal = request.broadcast ? check_bus_allows(*by_key_.at(request.target), command)
                                         : check_device_allows(*devices_.at(request.target), command)) {
        return refusal;
    }
    const auto error = payload.error.empty() ? parse_argument(command, payload.value).error : payload.error;
    return error.empty() ? Refusal{} : Outcome{Verdict::invalid_value, error};
}

}  // namespace m2m::commands
