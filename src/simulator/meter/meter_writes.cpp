// Writes from the bus, as far as the profile's commands describe them.
#include <algorithm>

#include "base/lookup.hpp"
#include "base/text.hpp"
#include "modbus/result.hpp"
#include "simulator/meter/meter.hpp"

namespace m2m::simulator {
namespace {

Span span_of_step(const profile::Step& step) {
    return {step.table, step.address, static_cast<std::uint32_t>(step.words.size())};
}

/// The words of `part`, out of the words of `whole`.
std::span<const std::uint16_t> words_within(const Span& whole, const Words& words, const Span& part) {
    return std::span(words).subspan(part.address - whole.address, part.count);
}

/// A preset's registers hold no remainder, even if the counter has one.
Value written_value(profile::Point target, std::span<const std::uint16_t> words,
                    const profile::DecodeContext& context) {
    target.remainder.reset();
    return profile::decode(target, words, {}, context);
}

}  // namespace

ReplyCode Meter::write(const Span& span, const Words& words) {
    accumulate();
    if (const auto code = family_->write(span, words)) {
        review_setup();
        return *code;
    }
    if (const auto code = check_write(span, words); code != accepted) {
        return code;
    }
    const auto map = map_;  // acting on a command may replace it
    for (const auto& slot : map->slots()) {
        if (slot.role == Slot::Role::stored && span.contains(slot.span)) {
            const auto part = words_within(span, words, slot.span);
            store(slot.span, {part.begin(), part.end()});
        }
    }
    for (const auto* command : map->layout().commands()) {
        act_on(*command, span, words);
    }
    review_setup();
    return accepted;
}

ReplyCode Meter::check_write(const Span& span, const Words& words) const {
    std::vector<ReplyCode> codes(span.count, modbus::illegal_address);
    bool out_of_range = false;
    const auto check_step = [&](const profile::Step& step) {
        const auto place = span_of_step(step);
        for (std::uint32_t at = std::max(span.address, place.address); at < std::min(span.end(), place.end()); ++at) {
            const auto word = words[at - span.address];
            auto& code = codes[at - span.address];
            const bool is_known = word == 0 || word == step.words[at - place.address];
            code = is_known || code == accepted ? accepted : modbus::illegal_value;
        }
    };
    for (const auto* command : map_->layout().commands()) {
        if (command->target && span.contains(command->target->encoding.span)) {
            const auto& place = command->target->encoding.span;
            const auto value = written_value(*command->target, words_within(span, words, place), context());
            const auto number = to_number(value);
            const bool fits = !is_null(value) && (!command->range || !number || command->range->contains(*number));
            // Writing one setting sends its neighbours in the register back as they were, valid or not.
            const bool is_kept =
                command->kind == profile::Command::Kind::setting && value == stored_value(*command->target);
            out_of_range = out_of_range || !(fits || is_kept);
            std::fill_n(codes.begin() + (place.address - span.address), place.count, accepted);
        }
        for (const auto& choice : command->choices) {
            for (const auto& step : choice.steps) {
                if (step.table == span.table && profile::applies(step.when, map_->layout().setup())) {
                    check_step(step);
                }
            }
        }
    }
    if (contains(codes, modbus::illegal_address)) {
        return modbus::illegal_address;
    }
    return out_of_range || contains(codes, modbus::illegal_value) ? modbus::illegal_value : accepted;
}

void Meter::act_on(const profile::Command& command, const Span& span, const Words& words) {
    if (command.target && span.contains(command.target->encoding.span)) {
        const auto value =
            written_value(*command.target, words_within(span, words, command.target->encoding.span), context());
        if (const auto* counter = map_->find(command.target->name);
            counter != nullptr && command.kind == profile::Command::Kind::preset) {
            assign(*counter, value);
        } else if (command.kind == profile::Command::Kind::number) {
            take_effect(command, value);
        }
    }
    for (const auto& choice : command.choices) {
        // Earlier steps only prepare; the last one does it.
        const auto last = std::find_if(choice.steps.rbegin(), choice.steps.rend(), [this](const profile::Step& step) {
            return profile::applies(step.when, map_->layout().setup());
        });
        if (last != choice.steps.rend() && span.contains(span_of_step(*last)) &&
            std::ranges::equal(last->words, words_within(span, words, span_of_step(*last)))) {
            take_effect(command, choice.key.empty() ? Value() : parse_value(choice.key));
        }
    }
}

void Meter::take_effect(const profile::Command& command, const Value& value) {
    if (!is_null(value)) {
        outputs_[command.name] = value;
        for (const auto& name : command.confirm) {
            if (const auto* slot = map_->find(name)) {
                assign(*slot, value);
            }
        }
    }
    pulses_.erase(command.name);
    if (const auto* width = map_->find(command.pulse); width != nullptr && value == Value(true)) {
        const std::chrono::duration<double> seconds(to_number(stored_value(*width->point)).value_or(0));
        if (seconds.count() > 0) {
            pulses_[command.name] = now_ + std::chrono::duration_cast<Duration>(seconds);
        }
    }
    for (const auto* slot : map_->counters()) {
        if (matches_any(command.zeroes, slot->point->name)) {
            assign(*slot, std::int64_t{0});
        }
    }
    if (command.name == "reset_extremes") {
        reset_extremes({Table::holding, 0, 0x10000});
        reset_extremes({Table::input, 0, 0x10000});
    }
}

void Meter::store(const Span& span, const Words& words) {
    const bool differs = registers_.get(span) != words;
    registers_.put(span, words);
    if (differs) {
        family_->changed(span);
    }
}

}  // namespace m2m::simulator
