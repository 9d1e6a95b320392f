#include "commands/execution.hpp"

#include <algorithm>

#include "commands/read_back.hpp"

namespace m2m::commands {
namespace {

/// How far the writes of a plan got.
struct Delivery {
    std::size_t acknowledged = 0;
    std::optional<modbus::Fault> fault;  ///< of the step after those
    bool lost = false;                   ///< that step may have been carried out all the same
};

bool may_have_acted(const modbus::Fault& fault) {
    constexpr std::uint8_t acknowledge = 5;  // the exception that means "accepted, but it will take a while"
    return fault.kind == modbus::FaultKind::refused ? fault.exception == acknowledge : fault.sent;
}

Delivery send_once(devices::Meter& meter, const profile::Steps& writes) {
    Delivery delivery;
    for (const auto& write : writes) {
        if (const auto done = meter.write(write.table, write.address, write.words); !done) {
            delivery.fault = done.fault();
            delivery.lost = may_have_acted(done.fault());
            break;
        }
        ++delivery.acknowledged;
    }
    return delivery;
}

/// An output moves with the last of its steps; those before it only arm it.
bool only_armed(const Plan& plan, const Delivery& delivery) {
    return plan.command->kind == profile::Command::Kind::toggle &&
           delivery.acknowledged + (delivery.lost ? 1 : 0) < plan.writes.size();
}

bool harmless_to_repeat(const Plan& plan, const Delivery& delivery) {
    const auto& command = *plan.command;
    return command.repeatable && plan.counters.empty() && command.clears.empty() &&
           (!plan.pulse || only_armed(plan, delivery));
}

/// A repeat starts from the first step, because a lost execute step may have used up its arming.
Delivery send(devices::Meter& meter, const Plan& plan) {
    auto first = send_once(meter, plan.writes);
    if (!first.lost || first.fault->kind == modbus::FaultKind::refused || !harmless_to_repeat(plan, first)) {
        return first;
    }
    auto second = send_once(meter, plan.writes);
    // A repeat that fails no later than the first try leaves the doubt about that one.
    return second.acknowledged > first.acknowledged ? second : first;
}

Refusal read_previous(devices::Meter& meter, const Plan& plan, Fields& previous) {
    if (plan.counters.empty()) {
        return {};
    }
    const auto values = meter.read_points(plan.counters);
    if (!values) {
        return unsent(values.fault(), "read the counters beforehand");
    }
    // Registers that the meter has refused before are not asked for again, and read as null.
    const auto sources = plan.layout->make_group({}, plan.counters).sources;
    for (std::size_t index = 0; index < plan.counters.size(); ++index) {
        const auto& counter = *plan.counters[index];
        if (sources[index].words < 0 && !counter.is_sum()) {
            return Outcome{
                Verdict::device_refused,
                fmt::format("the meter refuses to give {} beforehand, so nothing was written", counter.name)};
        }
        previous.push_back({counter.name, (*values)[index]});
    }
    return {};
}

std::string failed_step(const Plan& plan, const Delivery& delivery) {
    if (plan.writes.size() == 1) {
        return "the write failed: " + delivery.fault->message;
    }
    const bool partly = delivery.acknowledged > 0 && !only_armed(plan, delivery);
    return fmt::format("step {} of {} failed{}: {}", delivery.acknowledged + 1, plan.writes.size(),
                       partly ? ", after the earlier ones were carried out" : "", delivery.fault->message);
}

/// For writes that certainly did not all take place.
Outcome broken_off(const Plan& plan, const Delivery& delivery) {
    const bool refused = delivery.fault->kind == modbus::FaultKind::refused;
    if (!refused && !delivery.lost && delivery.acknowledged == 0) {
        return unsent(*delivery.fault, "reach the meter");
    }
    const auto verdict = refused                      ? Verdict::device_refused
                         : only_armed(plan, delivery) ? Verdict::device_offline
                                                      : Verdict::unknown;
    return {.verdict = verdict, .message = failed_step(plan, delivery), .sent = true};
}

/// For writes that were all acknowledged, or all but the last, whose reply was lost.
Outcome weighed(const Delivery& delivery, const Evidence& evidence) {
    if (evidence.effect == Evidence::Effect::applied) {
        return {.sent = true, .confirmed = true};
    }
    const auto reply = delivery.lost ? fmt::format("the write got no valid reply ({})", delivery.fault->message)
                                     : "the meter acknowledged the write";
    if (evidence.effect == Evidence::Effect::missed) {
        return {.verdict = Verdict::not_applied,
                .message = fmt::format("{}, {} {}", reply, delivery.lost ? "and" : "but", evidence.detail),
                .sent = true};
    }
    if (delivery.lost) {
        return {.verdict = Verdict::unknown,
                .message = fmt::format("{}, and {}", reply,
                                       evidence.detail.empty() ? "its effect cannot be read back" : evidence.detail),
                .sent = true};
    }
    return {.message = evidence.detail.empty() ? "" : fmt::format("{}, but {}", reply, evidence.detail), .sent = true};
}

Outcome carry_out(Target& target, const Order& order, Plan& plan, Duration patience) {
    auto& meter = target.meter();
    if (auto refusal = make_plan(meter, order, plan)) {
        return *refusal;
    }
    if (!plan.command->clears.empty()) {
        if (const auto failure = target.harvest_logs(plan.command->clears)) {
            return {Verdict::busy, "could not save the unread log entries first, so nothing was written: " + *failure};
        }
    }
    Fields previous;
    if (auto refusal = read_previous(meter, plan, previous)) {
        return *refusal;
    }

    // After the write these readings exist nowhere else.
    const bool erases_readings = !previous.empty();
    if (erases_readings) {
        const Outcome cut_short{.verdict = Verdict::unknown,
                                .message = "the bridge ended during the command; the write may have left",
                                .value = plan.value,
                                .sent = true,
                                .previous = previous};
        target.set_stand_in(command_record(cut_short, order.request.command, order.payload.id));
    }

    const auto since = SteadyClock::now();
    const auto delivery = send(meter, plan);
    const bool complete = delivery.acknowledged + (delivery.lost ? 1 : 0) == plan.writes.size();
    auto outcome =
        complete ? weighed(delivery, read_back(meter, plan, previous, since, patience)) : broken_off(plan, delivery);
    if (outcome.sent) {
        outcome.value = plan.value;
        outcome.previous = std::move(previous);
    } else if (erases_readings) {
        target.set_stand_in(std::nullopt);
    }
    return outcome;
}

}  // namespace

Outcome execute(Target& target, const Order& order, Duration patience) {
    if (!target.online()) {
        return {Verdict::device_offline,
                fmt::format("device {} does not answer, so nothing was written", order.request.target)};
    }
    Plan plan;
    auto outcome = carry_out(target, order, plan, patience);
    if (outcome.sent) {
        target.record(command_record(outcome, order.request.command, order.payload.id));
        announce(target, plan);
    } else if (plan.facts_moved) {
        target.changed({}, true);
    }
    return outcome;
}

}  // namespace m2m::commands
