#include "devices/read_trials.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "base/lookup.hpp"
#include "devices/refusal_search.hpp"

namespace m2m::devices {
namespace {

/// None is more than twice the one before, so that two reads of one length cover a read of the next.
constexpr std::array<std::uint32_t, 15> trial_lengths{2, 4, 8, 12, 16, 24, 32, 40, 50, 60, 64, 80, 100, 120, 125};
constexpr std::array trial_pauses{Duration{10}, Duration{25}, Duration{50}, Duration{100}, Duration{250}};
/// So many failures make a pause worth a trial, and so many prove a remedy.
constexpr int failures_as_evidence = 4;
constexpr std::chrono::minutes rest_after_trial{1};
constexpr std::chrono::hours remedy_check_interval{1};

constexpr const char* too_long_code = "long_reads_fail";
constexpr const char* too_soon_code = "needs_request_delay";

bool is_lost_reply(const modbus::Fault& fault) {
    using enum modbus::FaultKind;
    return fault.kind == timeout || fault.kind == corrupt || fault.kind == gateway;
}

Span longer_than(std::uint32_t count, const Span& whole) {
    return {whole.table, whole.address, std::min(*std::ranges::upper_bound(trial_lengths, count), whole.count)};
}

}  // namespace

modbus::Unit ReadTrials::with_pause(modbus::Unit unit) const {
    unit.request_delay = std::max(unit.request_delay, Duration{pause_ ? pause_->value : 0});
    return unit;
}

ReadTrials::Progress ReadTrials::read(modbus::Link& link, modbus::Unit configured, Span span, Instant now) {
    const std::optional<modbus::Words> no_words;
    auto unit = with_pause(configured);
    const auto is_due = [&](const std::optional<Remedy>& remedy) {
        return remedy && last_answered_ && now >= remedy->check_at &&
               span.contains({remedy->failing.table, remedy->failing.address, 1});
    };
    if (is_due(length_)) {
        check(length_, too_long_code, static_cast<bool>(link.read(unit, length_->failing)), now);
        return no_words;
    }
    if (is_due(pause_)) {
        check(pause_, too_soon_code, static_cast<bool>(link.read(configured, span)), now);
        return no_words;
    }

    auto* suspect = find_by(suspects_, &Suspect::span, span);
    const auto test = suspect != nullptr ? next_test(*suspect, now) : Test{span};
    unit.request_delay = std::max(unit.request_delay, test.pause);
    auto reply = link.read(unit, test.span);
    // A meter may refuse a part of a value. That is an answer too.
    const bool answered = reply || refuses_addresses(reply.fault());
    last_answered_ = answered;

    const bool is_first_attempt = suspect == nullptr || suspect->failures == 0;
    if (answered ? is_first_attempt && test.pause == Duration::zero() : !is_lost_reply(reply.fault())) {
        // It is well, or has a fault that says nothing about lengths and pauses.
        std::erase_if(suspects_, [&](const Suspect& each) { return each.span == span; });
    } else if (is_first_attempt) {
        judge_pause(suspect != nullptr ? *suspect : suspects_.emplace_back(Suspect{span}), test, answered, now);
    } else {
        judge_length(*suspect, test, answered, now);
    }
    if (answered && test.span != span) {
        return no_words;
    }
    return reply ? Progress{std::optional{std::move(*reply)}} : reply.fault();
}

ReadTrials::Test ReadTrials::next_test(const Suspect& suspect, Instant now) {
    using enum Suspect::Stage;
    const auto& span = suspect.span;
    if (now < suspect.rest_until) {
        return {span};
    }
    if (suspect.failures == 0) {
        // Only a first attempt can test a pause, because a repeated request comes late anyway.
        return {span, suspect.pause_is_next ? trial_pauses.at(suspect.pause_step) : Duration{}};
    }
    if (suspect.stage == repeat) {
        // These are also the probes of a dead meter. Short ones must be rare, because the link cannot get in step while
        // many requests of different lengths are unanswered, and would then miss the meter's return.
        const bool shorten = (suspect.failures == 4 || suspect.failures % 16 == 2) && !holds_bits(span.table);
        return {shorten ? longer_than(0, span) : span, suspect.failures % 4 == 2 ? trial_pauses.back() : Duration{}};
    }
    auto part = suspect.stage == whole ? span : longer_than(suspect.good, span);
    if (suspect.stage == control) {
        part = {part.table, static_cast<std::uint16_t>(part.end() - suspect.good), suspect.good};
    }
    return {part, trial_pauses.back()};
}

void ReadTrials::judge_pause(Suspect& suspect, const Test& test, bool answered, Instant now) {
    suspect.failures = answered ? 0 : 1;
    if (answered) {
        suspect.pause_is_next = false;
    } else if (test.pause > Duration::zero()) {
        suspect.too_soon = failures_as_evidence;
        if (++suspect.pause_step == trial_pauses.size()) {
            suspect = {.span = suspect.span, .failures = 1};
        }
    } else if (now < suspect.rest_until || ++suspect.too_soon < 2 * failures_as_evidence) {
        suspect.pause_is_next = suspect.too_soon >= failures_as_evidence;
    } else {
        const auto pause = trial_pauses.at(suspect.pause_step);
        pause_ = Remedy{static_cast<std::uint32_t>(pause.count()), suspect.span, now + remedy_check_interval};
        suspects_.clear();
        problems_->clear(too_soon_code);  // so that a new value is logged
        problems_->raise({too_soon_code, "",
                          fmt::format("it answers only after a pause, so each request now waits {0}. "
                                      R"(To make that permanent, set request_delay = "{0}" for this device)",
                                      format_duration(pause))});
    }
}

void ReadTrials::judge_length(Suspect& suspect, const Test& test, bool answered, Instant now) {
    using enum Suspect::Stage;
    if (answered && test.span == suspect.span) {
        suspect.stage = repeat;
        suspect.failures = 0;
    } else if (suspect.stage == repeat) {
        suspect.stage = answered ? whole : repeat;
        suspect.failures += answered ? 0 : 1;
        suspect.good = test.span.count;
        suspect.too_long = 0;
    } else if (suspect.stage == longer && answered) {
        suspect.good = test.span.count;
        suspect.too_long = 0;
    } else if (suspect.stage != control) {
        suspect.stage = control;
        suspect.too_long += test.span == longer_than(suspect.good, suspect.span) ? 1 : 0;
    } else if (answered && suspect.too_long < failures_as_evidence) {
        suspect.stage = longer;
    } else if (!answered || suspect.good < profile::longest_value(*profile_)) {
        // The fault lies with these registers or with the meter, or no usable length helps.
        suspect = {.span = suspect.span, .failures = 1, .rest_until = now + rest_after_trial};
    } else {
        length_ = Remedy{suspect.good, longer_than(suspect.good, suspect.span), now + remedy_check_interval};
        suspects_.clear();
        problems_->clear(too_long_code);
        problems_->raise({too_long_code, "",
                          fmt::format("it answers reads of {0} registers but not of {1}, so reads are now shorter. "
                                      "To make that permanent, set max_registers = {0} for this device",
                                      length_->value, length_->failing.count)});
    }
}

void ReadTrials::check(std::optional<Remedy>& remedy, std::string_view code, bool answered, Instant now) {
    if (!answered) {
        remedy->passed_checks = 0;
        remedy->check_at = now + remedy_check_interval;
    } else if (++remedy->passed_checks == failures_as_evidence) {
        remedy.reset();
        problems_->clear(code);
    }
}

}  // namespace m2m::devices
