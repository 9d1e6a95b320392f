// Starting a meter, the passing of time, and reads. Writes are in meter_writes.cpp, control in meter_control.cpp.
#include "simulator/meter/meter.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "base/lookup.hpp"
#include "base/text.hpp"
#include "base/usage_error.hpp"
#include "modbus/result.hpp"

namespace m2m::simulator {
namespace {

constexpr std::chrono::seconds input_period{12};

profile::Setup starting_setup(const MeterConfig& config, const std::vector<std::string>& setup_names) {
    auto setup = profile::assumed_setup(*config.profile);
    for (const auto& [name, text] : config.values) {
        if (const auto* option = find_by(config.profile->options, &profile::Option::name, name)) {
            if (!contains(option->values, text)) {
                throw UsageError(
                    fmt::format(R"({} cannot be "{}"; use one of {})", name, text, join(option->values, ", ")));
            }
            setup[name] = text;
        } else if (contains(setup_names, name)) {
            setup[name] = parse_value(text);
        }
    }
    return setup;
}

}  // namespace

Meter::Meter(MeterConfig config, RegisterMaps& maps, Instant start)
    : config_(std::move(config)),
      maps_(maps),
      start_(start),
      now_(start),
      time_(utc_now()),
      setup_names_(profile::setup_names(*config_.profile)),
      instrument_(config_.seed * 256 + config_.unit, time_, config_.quiet),
      next_toggle_(start + std::chrono::seconds(3 + config_.unit % 5)) {
    adopt(starting_setup(config_, setup_names_));
    family_ = make_family(*this);
    adopt(map_->layout().setup());  // again, now that the family can add its registers
    for (const auto& [name, text] : config_.values) {
        if (find_by(profile().options, &profile::Option::name, name) == nullptr) {
            set(name, text);
        }
    }
    review_setup();
    family_->start();
    running_ = true;
}

void Meter::adopt(const profile::Setup& setup) {
    map_ = maps_.get(config_.profile, setup);
    instrument_.connect(Wiring::named(to_text(lookup(map_->layout().setup(), "wiring").value_or(""))));

    limits_ = map_->layout().limits();
    if (family_) {
        std::ranges::copy(family_->readable(), std::back_inserter(limits_.readable));
        limits_.readable = profile::merge_spans(std::move(limits_.readable));
    }

    // Several points may share a register, so all that are new are found before any is stored.
    std::vector<const Slot*> fresh;
    for (const auto& slot : map_->slots()) {
        if (slot.role == Slot::Role::stored && !registers_.holds(slot.span)) {
            fresh.push_back(&slot);
        }
    }
    for (const auto* slot : fresh) {
        auto words = registers_.get(slot->span);
        if (const auto value = starting_value(*slot->point); !is_null(value)) {
            profile::encode(*slot->point, value, words, context(), profile::Rounding::nearest);
        }
        registers_.put(slot->span, words);
    }
}

Value Meter::starting_value(const profile::Point& point) const {
    if (auto value = lookup(map_->layout().setup(), point.name).value_or(Null{}); !is_null(value)) {
        return value;
    }
    const bool is_text = point.encoding.type == profile::Type::string;
    if (point.name == "serial_number") {
        // Two meters with one number would look like one device.
        const auto number = static_cast<std::int64_t>(to_number(point.initial).value_or(1000)) + config_.unit - 1;
        return is_text ? Value(std::to_string(number)) : Value(number);
    }
    if (!is_null(point.initial)) {
        return point.initial;
    }
    if (point.name == "model" && is_text) {
        return profile().model;
    }
    if (point.enumeration && !point.enumeration->empty() && !point.enumeration->contains(0)) {
        return point.enumeration->begin()->second;
    }
    const auto* command = map_->layout().find_command(point.name);
    const auto range = command != nullptr && command->range ? command->range : point.valid;
    return range && !range->contains(0) ? Value(range->min) : Value();
}

Value Meter::stored_value(const profile::Point& point) const {
    return profile::decode(point, registers_.get(point.encoding.span), {}, context());
}

void Meter::review_setup() {
    // One set-up value can add others, as the model decides which settings exist.
    for (std::size_t round = 0; round <= setup_names_.size(); ++round) {
        auto setup = map_->layout().setup();
        for (const auto& name : setup_names_) {
            if (const auto* slot = map_->find(name); slot != nullptr && slot->role == Slot::Role::stored) {
                setup[name] = stored_value(*slot->point);
            }
        }
        if (setup == map_->layout().setup()) {
            return;
        }
        adopt(setup);
    }
}

void Meter::advance(Instant now) {
    now_ = std::max(now, now_);
    time_ = utc_now();
    instrument_.advance(std::chrono::duration<double>(now_ - start_).count(), time_);

    const auto is_over = [this](const auto& pulse) { return pulse.second <= now_; };
    for (auto pulse = std::ranges::find_if(pulses_, is_over); pulse != pulses_.end();
         pulse = std::ranges::find_if(pulses_, is_over)) {
        const auto* command = map_->layout().find_command(pulse->first);
        pulses_.erase(pulse);
        if (command != nullptr) {
            take_effect(*command, false);
        }
    }
    family_->advance();
    if (quiet()) {
        return;
    }
    for (const auto* slot : map_->quick_extremes()) {
        instrument_.extreme(*slot);
    }
    if (now_ >= next_toggle_) {
        next_toggle_ = now_ + input_period;
        toggle_an_input();
    }
}

void Meter::toggle_an_input() {
    for (const auto edge : {profile::Edge::input, profile::Edge::limit}) {
        if (const auto* slot = find_by(
                map_->slots(), [](const Slot& each) { return each.point->edge; }, edge)) {
            assign(*slot, stored_value(*slot->point) != Value(true));
            return;
        }
    }
}

LocalTime Meter::clock_at(Instant moment) const {
    return config_.zone.to_local(time_ + std::chrono::duration_cast<Duration>(moment - now_));
}

void Meter::accumulate() {
    const auto* tariff = map_->find("tariff");
    const double active = tariff == nullptr ? 1 : to_number(stored_value(*tariff->point)).value_or(1);
    instrument_.accumulate(map_->counters(), [&](const Slot& slot) {
        return slot.meaning.tariff == 0 || family_->counts(slot).value_or(slot.meaning.tariff == active);
    });
}

void Meter::reset_extremes(const Span& span) {
    for (const auto& slot : map_->near(span)) {
        if (slot.role == Slot::Role::extreme && span.contains(slot.span)) {
            instrument_.reset_extreme(slot);
        }
    }
}

void Meter::zero_counters(const Span& span) {
    accumulate();
    for (const auto* slot : map_->counters()) {
        if (span.contains(slot->span)) {
            instrument_.counter(*slot) = 0;
        }
    }
}

ReplyCode Meter::read(const Span& span, Words& words) {
    if (span.count > (holds_bits(span.table) ? limits_.max_bits : limits_.max_registers)) {
        return modbus::illegal_value;
    }
    if (const auto code = family_->read(span, words)) {
        return *code;
    }
    if (!limits_.accepts(span)) {
        return modbus::illegal_address;
    }
    words = contents(span);
    return accepted;
}

Words Meter::contents(const Span& span) {
    Words words(span.count);
    bool counted = false;
    for (const auto& slot : map_->near(span)) {
        if (slot.role == Slot::Role::stored || !overlap(slot.span, span)) {
            continue;
        }
        if ((slot.role == Slot::Role::counter || slot.role == Slot::Role::remainder) && !std::exchange(counted, true)) {
            accumulate();
        }
        if (span.contains(slot.span)) {
            render(slot, std::span(words).subspan(slot.span.address - span.address, slot.span.count));
            continue;
        }
        Words whole(slot.span.count);
        render(slot, whole);
        for (std::uint32_t at = std::max(span.address, slot.span.address); at < std::min(span.end(), slot.span.end());
             ++at) {
            words[at - span.address] = whole[at - slot.span.address];
        }
    }
    registers_.overlay(span, words);
    return words;
}

void Meter::render(const Slot& slot, std::span<std::uint16_t> words) {
    const auto& point = *slot.point;
    const auto show = [&](const Value& value, profile::Rounding rounding = profile::Rounding::nearest) {
        return profile::encode(point, value, words, context(), rounding);
    };
    switch (slot.role) {
        case Slot::Role::measured: {
            double value = instrument_.reading(slot.meaning);
            if (point.valid && slot.meaning.quantity.kind == Quantity::Kind::unknown) {
                value = std::clamp(value, point.valid->min, point.valid->max);
            }
            if (!show(value) && slot.meaning.quantity.kind == Quantity::Kind::angle) {
                show(value + 360);
            }
            break;
        }
        case Slot::Role::counter:
            show(instrument_.counter(slot), profile::Rounding::down);
            break;
        case Slot::Role::remainder: {
            const double step = profile::resolution(point, map_->layout().setup()).value_or(1);
            const double rest = std::fmod(instrument_.counter(*slot.owner), step) * point.remainder->divisor;
            const auto& encoding = point.remainder->encoding;
            profile::encode_raw(
                encoding, profile::is_integer(encoding.type) ? Value(static_cast<std::int64_t>(rest)) : Value(rest),
                words);
            break;
        }
        case Slot::Role::extreme:
            show(instrument_.extreme(slot).value);
            break;
        case Slot::Role::extreme_time:
            if (const auto time = instrument_.extreme(*slot.owner).time) {
                show(*time);
            }
            break;
        case Slot::Role::clock:
            show(time_);
            break;
        case Slot::Role::stored:
            break;
    }
}

}  // namespace m2m::simulator
