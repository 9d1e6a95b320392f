#include "commands/permission.hpp"

#include "base/text.hpp"
#include "commands/argument.hpp"

namespace m2m::commands {
namespace {

using Commands = std::vector<const profile::Command*>;

Commands commands_of(std::span<const config::Device> devices, bool only_broadcasts) {
    Commands all;
    for (const auto& device : devices) {
        for (const auto& command : device.profile->commands) {
            if (command.broadcast || !only_broadcasts) {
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
    if (request.command.empty()) {
        return {ResultCode::unknown_command,
                fmt::format("the topic names no command; publish the value to {0}/set/<command>, with a command "
                            "that {0}/info lists",
                            request.broadcast ? "<device>" : request.target)};
    }
    return {ResultCode::unknown_command, fmt::format("{} {} has no {} {}{}", request.broadcast ? "bus" : "device",
                                                     request.target, request.broadcast ? "broadcast" : "command",
                                                     in_quotes(request.command), suggestion(request.command, names))};
}

Refusal check_bus_allows(const config::Bus& bus, const profile::Command& command) {
    if (command.destructive) {
        return Outcome{
            ResultCode::not_allowed,
            fmt::format("{} is destructive, so it is never broadcast; send it to each device", command.name)};
    }
    if (!matches_any(bus.allow, command.name)) {
        return Outcome{ResultCode::not_allowed, fmt::format(R"(add "{}" to allow of bus {})", command.name, bus.key)};
    }
    return {};
}

Refusal check_device_allows(const config::Device& device, const profile::Command& command) {
    if (device.allows(command)) {
        return {};
    }
    return Outcome{ResultCode::not_allowed,
                   fmt::format(R"(add "{}" to {} of device {})", command.name,
                               command.destructive ? "allow_destructive" : "allow", device.key)};
}

}  // namespace

Refusal Permission::check(const PendingCommand& pending) const {
    // A command may have a form for each model or wiring, and only the meter can say which applies.
    const auto offered = bus_ != nullptr ? commands_of(bus_->devices, true) : commands_of({device_, 1}, false);
    Refusal chosen;
    for (const auto* command : offered) {
        if (command->name == pending.request.command) {
            auto refusal = check(pending.payload, *command);
            if (!refusal) {
                return {};
            }
            // What the user can remedy comes before what some model cannot do.
            if (!chosen || (chosen->code == ResultCode::device_refused && refusal->code != chosen->code)) {
                chosen = std::move(refusal);
            }
        }
    }
    return chosen ? chosen : unknown_command(pending.request, offered);
}

Refusal Permission::check(const Payload& payload, const profile::Command& command) const {
    if (command.kind == profile::Command::Kind::refused) {
        return Outcome{ResultCode::device_refused, command.refusal};
    }
    if (auto refusal = bus_ != nullptr ? check_bus_allows(*bus_, command) : check_device_allows(*device_, command)) {
        return refusal;
    }
    const auto error = payload.error.empty() ? parse_argument(command, payload.value).error : payload.error;
    return error.empty() ? Refusal{} : Outcome{ResultCode::invalid_value, error};
}

}  // namespace m2m::commands
