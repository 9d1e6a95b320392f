#include "commands/broadcast.hpp"

#include <algorithm>

namespace m2m::commands {
namespace {

struct Recipient {
    CommandDevice* device = nullptr;
    Plan plan;
};

Span span_of(const profile::Step& step) {
    return {step.table, step.address, static_cast<std::uint32_t>(step.words.size())};
}

bool overlap(const Span& left, const Span& right) {
    return left.table == right.table && left.address < right.end() && right.address < left.end();
}

bool same_write(const profile::Step& left, const profile::Step& right) {
    return left.table == right.table && left.address == right.address && left.words == right.words;
}

template <typename Predicate>
bool any_step(const profile::Command& command, Predicate predicate) {
    return std::ranges::any_of(command.choices, [&predicate](const profile::Choice& choice) {
        return std::ranges::any_of(choice.steps, predicate);
    });
}

/// Whether a device of this profile takes the write for the same broadcast.
bool understands(const profile::Profile& profile, std::string_view name, const profile::Step& write) {
    return std::ranges::any_of(profile.commands, [&](const profile::Command& command) {
        return command.broadcast && command.name == name &&
               (any_step(command, [&write](const profile::Step& step) { return same_write(step, write); }) ||
                (command.target && command.target->encoding.span == span_of(write)));
    });
}

/// A point counts even if the profile never writes it: the meter may let it be written all the same.
bool uses(const profile::Profile& profile, const Span& span) {
    const auto in_point = [&span](const profile::Point& point) {
        return (!point.is_sum() && overlap(point.encoding.span, span)) ||
               (point.remainder && overlap(point.remainder->encoding.span, span));
    };
    const auto in_command = [&](const profile::Command& command) {
        return (command.target && in_point(*command.target)) ||
               any_step(command, [&span](const profile::Step& step) { return overlap(span_of(step), span); });
    };
    return std::ranges::any_of(profile.points, in_point) || std::ranges::any_of(profile.commands, in_command) ||
           std::ranges::any_of(profile.readable,
                               [&span](const profile::ReadableSpan& readable) { return overlap(readable.span, span); });
}

Outcome not_for_broadcast(std::string_view reason) {
    return {ResultCode::not_allowed, fmt::format("{}; send the command to each device instead", reason)};
}

/// Devices that are offline count too: they may hear it.
Refusal check_bystanders(std::span<CommandDevice* const> devices, std::string_view name, const profile::Steps& writes) {
    constexpr int write_multiple_registers = 16;
    for (const auto& write : writes) {
        if (write.table != Table::holding) {
            return not_for_broadcast("only registers are broadcast, and this command writes a coil");
        }
        for (auto* bystander : devices) {
            const auto& device = bystander->meter().config();
            const auto& profile = *device.profile;
            if (profile.has_function(write_multiple_registers) && !understands(profile, name, write) &&
                uses(profile, span_of(write))) {
                return not_for_broadcast(fmt::format("device {} on this line uses register {} for something else",
                                                     device.key, write.address + profile.address_base));
            }
        }
    }
    return {};
}

Refusal find_recipients(const config::Bus& bus, std::span<CommandDevice* const> devices, const PendingCommand& pending,
                        std::vector<Recipient>& recipients) {
    Outcome if_none{ResultCode::device_offline,
                    fmt::format("no device on bus {} that takes {} is online", bus.key, pending.request.command)};
    for (auto* device : devices) {
        const auto* command = device->meter().layout()->find_command(pending.request.command);
        if (device->is_offline() || command == nullptr || !command->broadcast) {
            continue;
        }
        Plan plan;
        auto refusal = make_plan(*device, pending, Permission{bus}, plan);
        if (!refusal) {
            recipients.push_back({device, std::move(plan)});
            continue;
        }
        refusal->message = fmt::format("device {}: {}", device->meter().config().key, refusal->message);
        // A model that lacks one of the choices need not keep the others from it.
        if (refusal->code != ResultCode::invalid_value || plan.choice == nullptr) {
            return refusal;
        }
        if_none = std::move(*refusal);
    }
    return recipients.empty() ? Refusal{if_none} : Refusal{};
}

bool has_write(std::span<const profile::Step> writes, const profile::Step& wanted) {
    return std::ranges::any_of(writes, [&wanted](const profile::Step& write) { return same_write(write, wanted); });
}

/// The steps that any of the recipients needs, in the profile's order.
Refusal merge_writes(const std::vector<Recipient>& recipients, profile::Steps& writes) {
    const auto needed = [&recipients](const profile::Step& step) {
        return std::ranges::any_of(recipients,
                                   [&step](const Recipient& each) { return has_write(each.plan.writes, step); });
    };
    for (const auto& recipient : recipients) {
        const auto& plan = recipient.plan;
        const auto earlier = writes.size();
        if (plan.choice == nullptr && earlier > 0 && !has_write(writes, plan.writes.front())) {
            return not_for_broadcast("the devices on this line encode the value differently");
        }
        for (const auto& step : plan.choice != nullptr ? plan.choice->steps : plan.writes) {
            if (needed(step) && !has_write(std::span{writes}.first(earlier), step)) {
                writes.push_back(step);
            }
        }
    }
    return {};
}

Outcome send_to_all(modbus::Link& link, const profile::Steps& writes, const Value& value) {
    bool begun = false;
    for (const auto& write : writes) {
        if (const auto done = link.broadcast_registers(write.address, write.words); !done) {
            if (!begun && !done.fault().sent) {
                return unsent(done.fault(), "reach the line");
            }
            return {ResultCode::unknown, "the broadcast broke off: " + done.fault().message, value, Write::possible};
        }
        begun = true;
    }
    return {.value = value, .write = Write::possible};
}

}  // namespace

std::optional<Outcome> broadcast(modbus::Link& link, const config::Bus& bus, std::span<CommandDevice* const> devices,
                                 const PendingCommand& pending) {
    std::vector<Recipient> recipients;
    if (auto refusal = find_recipients(bus, devices, pending, recipients)) {
        return std::ranges::count(devices, DeviceState::identifying, &CommandDevice::state) > 0 ? Refusal{} : refusal;
    }
    profile::Steps writes;
    if (auto refusal = merge_writes(recipients, writes)) {
        return *refusal;
    }
    if (auto refusal = check_bystanders(devices, pending.request.command, writes)) {
        return *refusal;
    }
    auto outcome = send_to_all(link, writes, recipients.front().plan.value);
    if (outcome.write != Write::none) {
        auto record = command_record(outcome, pending.request.command, pending.payload.id);
        record.fields.push_back({"broadcast", true});
        for (const auto& recipient : recipients) {
            recipient.device->record(record);
            recipient.device->refresh(recipient.plan.effects());
        }
    }
    return outcome;
}

}  // namespace m2m::commands
