#include "commands/plan.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "base/text.hpp"

namespace m2m::commands {
namespace {

using Kind = profile::Command::Kind;

void add_terms(std::set<std::string>& names, const profile::Condition* condition) {
    if (condition != nullptr) {
        for (const auto& term : condition->terms) {
            names.insert(term.first);
        }
    }
}

std::vector<const profile::Point*> counters_of(const profile::Command& command, const profile::Layout& layout) {
    auto patterns = command.zeroes;
    if (command.kind == Kind::preset) {
        patterns.push_back(command.target->name);
    }
    std::vector<const profile::Point*> counters;
    if (!patterns.empty()) {
        std::copy_if(layout.points().begin(), layout.points().end(), std::back_inserter(counters),
                     [&patterns](const profile::Point* point) {
                         return point->counter != profile::Counter::no
                                    ? matches_any(patterns, point->name)
                                    : std::find(patterns.begin(), patterns.end(), point->name) != patterns.end();
                     });
    }
    return counters;
}

std::vector<const profile::Point*> witnesses_of(const profile::Command& command, const profile::Layout& layout) {
    auto names = command.confirm;
    if (command.kind == Kind::setting && names.empty()) {
        names.push_back(command.target->name);
    }
    std::vector<const profile::Point*> witnesses;
    for (const auto& name : names) {
        const auto* point = layout.find_point(name);
        if (point != nullptr && point->counter == profile::Counter::no) {
            witnesses.push_back(point);
        }
    }
    return witnesses;
}

/// The points whose present values decide whether the command applies, what it writes and how that is read back.
std::vector<const profile::Point*> premises_of(std::string_view name, const profile::Layout& layout) {
    std::set<std::string> names;
    for (const auto& command : layout.profile().commands) {
        if (command.name != name) {
            continue;
        }
        add_terms(names, command.when.get());
        for (const auto& choice : command.choices) {
            for (const auto& step : choice.steps) {
                add_terms(names, step.when.get());
            }
        }
        for (const auto& requirement : command.requirements) {
            add_terms(names, &requirement.condition);
        }
        names.insert(command.pulse);
        if (command.target) {
            names.insert(command.target->exponent);
        }
        for (const auto* counter : counters_of(command, layout)) {
            names.insert(counter->exponent);
        }
    }
    std::vector<const profile::Point*> points;
    for (const auto& each : names) {
        if (const auto* point = layout.find_point(each)) {
            points.push_back(point);
        }
    }
    return points;
}

/// Leaves in `set-up` those of the layout and the premises just read. Facts are polled only once a minute, and a
/// counter factor that someone changed at the meter since would make a preset ten times too large.
Refusal read_premises(devices::Meter& meter, std::string_view name, Plan& plan, profile::Setup& setup) {
    while (true) {
        plan.layout = meter.layout();
        setup = plan.layout->setup();
        const auto points = premises_of(name, *plan.layout);
        if (points.empty()) {
            return {};
        }
        const auto values = meter.read_points(points);
        if (!values) {
            return unsent(values.fault(), "read the settings that the command depends on");
        }
        bool moved = false;
        for (std::size_t index = 0; index < points.size(); ++index) {
            const auto [fact, is_new] = setup.try_emplace(points[index]->name, (*values)[index]);
            moved = moved || (!is_new && fact->second != (*values)[index]);
        }
        if (!moved) {
            return {};
        }
        if (plan.facts_moved) {
            return Outcome{Verdict::busy, "the meter's settings are changing; nothing was written, so try again"};
        }
        plan.facts_moved = true;
        if (const auto identified = meter.identify(); !identified) {
            return unsent(identified.fault(), "read the meter's changed settings");
        }
    }
}

/// A step that hangs on an invalid fact can be neither sent nor left out with a good conscience.
Refusal check_known(const std::set<std::string>& names, const profile::Setup& setup) {
    for (const auto& name : names) {
        const auto fact = setup.find(name);
        if (fact != setup.end() && is_null(fact->second)) {
            return Outcome{Verdict::device_refused,
                           fmt::format("the command depends on {}, for which the meter gives no valid value", name)};
        }
    }
    return {};
}

Refusal plan_steps(const profile::Choice& choice, const profile::Setup& setup, Plan& plan) {
    std::set<std::string> needed;
    for (const auto& step : choice.steps) {
        add_terms(needed, step.when.get());
        if (profile::applies(step.when, setup)) {
            plan.writes.push_back(step);
        }
    }
    if (auto refusal = check_known(needed, setup)) {
        return refusal;
    }
    if (plan.writes.empty()) {
        return Outcome{
            Verdict::invalid_value,
            fmt::format("{} does not take this value with the meter's model and settings", plan.command->name)};
    }
    plan.expected = plan.counters.empty() ? plan.value : Value{0.0};
    return {};
}

Refusal plan_number(devices::Meter& meter, const profile::Setup& setup, Plan& plan) {
    auto target = *plan.command->target;
    const auto span = target.encoding.span;
    const profile::DecodeContext context{setup, meter.config().time_zone, utc_now()};
    if (auto refusal = check_known({target.exponent}, setup)) {
        return refusal;
    }

    modbus::Words words(span.count);
    if (target.encoding.bit_count != 0 && !holds_bits(span.table)) {
        // The other bits are other settings.
        auto held = meter.link().read(meter.unit(), span);
        if (!held) {
            return unsent(held.fault(), "read the register that this setting shares with others");
        }
        words = std::move(*held);
    }
    if (auto error = encode_argument(*plan.command, plan.value, words, context); !error.empty()) {
        return Outcome{Verdict::invalid_value, std::move(error)};
    }
    target.remainder.reset();
    plan.expected = profile::decode(target, words, {}, context);
    plan.writes.push_back({span.table, span.address, std::move(words)});
    return {};
}

std::optional<Duration> pulse_of(const Plan& plan, const profile::Setup& setup) {
    const auto fact = setup.find(plan.command->pulse);
    if (fact == setup.end() || plan.value == Value{false}) {
        return {};
    }
    const auto seconds = to_number(fact->second);
    if (seconds == 0.0) {
        return {};
    }
    constexpr double day = 86'400;
    return Duration{std::llround(std::clamp(seconds.value_or(0), 0.0, day) * 1000)};
}

}  // namespace

Refusal make_plan(devices::Meter& meter, const Order& order, Plan& plan) {
    const auto& name = order.request.command;
    profile::Setup setup;
    if (auto refusal = read_premises(meter, name, plan, setup)) {
        return refusal;
    }
    const auto* command = plan.layout->find_command(name);
    if (command == nullptr) {
        return Outcome{Verdict::unknown_command,
                       fmt::format("device {} has no command {} with its model, wiring and settings; its info topic "
                                   "lists those that it has",
                                   meter.config().key, in_quotes(name))};
    }
    if (auto refusal = order.permissions.judge(order.request, order.payload, *command)) {
        return refusal;
    }
    for (const auto& requirement : command->requirements) {
        if (!requirement.condition.holds(setup)) {
            return Outcome{Verdict::device_refused, requirement.reason};
        }
    }

    const auto argument = parse_argument(*command, order.payload.value);
    plan.command = command;
    plan.choice = argument.choice;
    plan.value = argument.value;
    plan.counters = counters_of(*command, *plan.layout);
    if (!is_null(plan.value) && plan.counters.empty()) {
        plan.witnesses = witnesses_of(*command, *plan.layout);
    }
    plan.pulse = pulse_of(plan, setup);
    return argument.choice != nullptr ? plan_steps(*argument.choice, setup, plan) : plan_number(meter, setup, plan);
}

Outcome unsent(const modbus::Fault& fault, std::string_view attempt) {
    if (fault.kind == modbus::FaultKind::cancelled) {
        return {Verdict::expired, "the bus was stopped before anything was written"};
    }
    return {fault.kind == modbus::FaultKind::refused ? Verdict::device_refused : Verdict::device_offline,
            fmt::format("could not {}, so nothing was written: {}", attempt, fault.message)};
}

void announce(Target& target, const Plan& plan) {
    const auto& command = *plan.command;
    std::vector<std::string> groups;
    const auto add = [&groups](const std::string& group) {
        if (std::find(groups.begin(), groups.end(), group) == groups.end()) {
            groups.push_back(group);
        }
    };
    bool settings = plan.facts_moved || command.kind == Kind::setting;
    for (const auto* point : plan.witnesses) {
        add(point->group);
        settings = settings || point->group == "settings" || plan.layout->setup().contains(point->name);
    }
    for (const auto* counter : plan.counters) {
        add(counter->group);
    }
    std::for_each(command.refresh.begin(), command.refresh.end(), add);
    target.changed(groups, settings);
}

}  // namespace m2m::commands
