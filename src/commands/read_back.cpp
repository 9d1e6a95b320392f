#include "commands/read_back.hpp"

#include <cmath>

namespace m2m::commands {
namespace {

using Effect = Evidence::Effect;

/// A float has seven digits, so a value that passed through one comes back only this exactly.
constexpr double float_precision = 1e-6;

std::string reads_as(const profile::Point& point, const Value& value) {
    return fmt::format("{} reads {}", point.name, to_text(value));
}

bool shows(const profile::Point& point, const Value& seen, const Plan& plan) {
    const auto number = to_number(seen);
    const auto wanted = to_number(plan.expected);
    if (plan.command->kind != profile::Command::Kind::number || !number || !wanted) {
        return same_value(seen, plan.expected);
    }
    // An analog value may be read back from a register of another format.
    const double step =
        profile::is_integer(point.encoding.type) ? profile::resolution(point, plan.layout->setup()).value_or(0) : 0;
    return std::abs(*number - *wanted) < step * (1 - float_precision) ||
           std::abs(*number - *wanted) <= std::abs(*wanted) * float_precision;
}

Evidence judge_points(const Plan& plan, const std::vector<Value>& values) {
    Evidence evidence{Effect::applied};
    for (std::size_t index = 0; index < values.size(); ++index) {
        const auto& point = *plan.read_back_points[index];
        if (is_null(values[index])) {
            evidence = {Effect::unclear, fmt::format("the meter gives no valid {}", point.name)};
        } else if (!shows(point, values[index], plan)) {
            return {Effect::missed, reads_as(point, values[index])};
        }
    }
    return evidence;
}

Evidence judge_counters(const Plan& plan, const Fields& previous, const std::vector<Value>& values, Duration elapsed) {
    const double wanted = to_number(plan.expected).value_or(0);
    bool moved_there = false;
    bool doubt = false;
    for (std::size_t index = 0; index < values.size(); ++index) {
        const auto& counter = *plan.counters[index];
        const auto after = to_number(values[index]);
        if (!after) {
            doubt = true;
            continue;
        }
        // A preset writes the whole units, and leaves their fraction as it was.
        const double tolerance = counter.remainder && plan.command->kind == profile::Command::Kind::preset
                                     ? profile::resolution(counter, plan.layout->setup()).value_or(0)
                                     : 0;
        const double before = to_number(previous[index].value).value_or(HUGE_VAL);
        const auto effect = judge_counter(before, wanted, *after, tolerance, elapsed);
        if (effect == Effect::missed) {
            return {Effect::missed, reads_as(counter, values[index])};
        }
        // One that was idle at zero already proves nothing about the others.
        moved_there = moved_there || (effect == Effect::applied && before != wanted);
        doubt = doubt || effect == Effect::unclear;
    }
    if (doubt && !moved_there) {
        return {Effect::unclear, "the counters are invalid, or were too near the new value to show a change"};
    }
    return {Effect::applied};
}

}  // namespace

Effect judge_counter(double before, double wanted, double after, double tolerance, Duration elapsed) {
    // In kWh a second this is about 100 MW: beyond any load of a panel meter, and far below a typical reading.
    constexpr double fastest_count = 30;
    const double countable = fastest_count * (std::chrono::duration<double>{elapsed}.count() + 1);
    const double from_wanted = std::abs(after - wanted);
    const double from_before = std::abs(after - before);
    if (from_wanted == 0 || (tolerance > 0 && after > wanted && from_wanted < tolerance)) {
        return Effect::applied;
    }
    if (from_wanted > tolerance + countable + std::abs(wanted) * float_precision) {
        return Effect::missed;
    }
    if (from_wanted <= from_before) {
        return Effect::applied;
    }
    // It is nearer to where it was. A counter that was set and ran on would hardly stop just there.
    return from_before < std::abs(before - wanted) / 10 ? Effect::missed : Effect::unclear;
}

Evidence read_effect(CommandDevice& device, const Plan& plan, const Fields& previous, Instant written_at) {
    auto& meter = device.meter();
    const auto values =
        device.counted(meter.read_points(plan.counters.empty() ? plan.read_back_points : plan.counters));
    if (!values) {
        return {Effect::unclear, "reading it back failed: " + values.fault().message};
    }
    const auto elapsed = std::chrono::ceil<Duration>(meter.clock().now() - written_at);
    return plan.counters.empty() ? judge_points(plan, *values) : judge_counters(plan, previous, *values, elapsed);
}

}  // namespace m2m::commands
