#include "devices/emmod201/logger_round.hpp"

#include <algorithm>
#include <utility>

namespace m2m::devices::emmod201 {
namespace {

constexpr std::chrono::seconds shortest_interval{60};
constexpr unsigned listed_failures = 10;

}  // namespace

Round::Round(RoundStart start)
    : start_(std::move(start)),
      stored_(start_.cursor ? parse_cursor(*start_.cursor) : std::nullopt),
      cursor_(stored_.value_or(Cursor{.origin = records::new_key_origin(start_.now)})),
      image_(start_.status.values / start_.setup.columns.count(), start_.setup.columns.registers(),
             start_.max_registers) {
    search();
}

std::optional<Sets> Round::wanted() const {
    if (const auto* sets = std::get_if<Sets>(&found_)) {
        return *sets;
    }
    const auto next = next_set();
    return next < image_.size() && !image_.at(next) ? std::optional{image_.read_forwards(next)} : std::nullopt;
}

void Round::put(const Sets& sets, std::span<const std::uint16_t> words) {
    image_.put(sets.first, words);
    if (std::holds_alternative<Sets>(found_)) {
        search();
    }
}

/// At most one interval can have finished since the round before.
bool Round::watching() const {
    return start_.previous && start_.previous->ago < std::max(start_.setup.interval, shortest_interval);
}

/// The intervals have followed each other evenly since the stored cursor's time.
bool Round::timer_ran_on() const {
    return stored_ && !stored_->stopped && stored_->time && stored_->interval.count() > 0 &&
           stored_->interval == start_.setup.interval && stored_->power_failures == start_.status.power_failures;
}

/// Whether an interval can have ended after the round before, and have been erased unseen.
bool Round::may_have_missed_one() const {
    if (stored_->stopped) {
        return false;  // the gap for the time that it was stopped covers this
    }
    constexpr std::chrono::seconds moment{5};
    constexpr std::chrono::seconds margin{15};
    const bool not_yet_due = is_plausible(start_.now) && stored_->time && stored_->interval.count() > 0 &&
                             start_.now + margin < *stored_->time + stored_->interval;
    return !start_.previous || (start_.previous->ago > moment && !not_yet_due);
}

std::optional<std::size_t> Round::intervals_by_clock() const {
    if (!start_.status.shifting() || watching() || !timer_ran_on() || start_.now < *stored_->time) {
        return std::nullopt;
    }
    return (start_.now - *stored_->time) / stored_->interval;
}

void Round::search() {
    const auto& status = start_.status;
    const auto& previous = start_.previous;
    if (!start_.cursor && start_.backfill) {
        found_ = Resume{};
    } else if (!stored_) {
        found_ = find_end(image_, start_.cursor ? Discontinuity::cursor_unreadable : Discontinuity::none);
    } else if (stored_->columns != start_.setup.columns) {
        found_ = find_after_new_columns(image_, *stored_, status.full);
    } else {
        const auto reach = std::max(start_.setup.interval, shortest_interval) * (image_.sets_per_read() - 1);
        // A stopped logger may have shifted in endless mode before; but only a pattern with a change can show that.
        const bool stood_still = status.stopped() && stored_->checkpoint.pattern.size() < 2;
        found_ = find_checkpoint(image_, stored_->checkpoint,
                                 {.full = status.full,
                                  .unmoved = stood_still || (watching() && !previous->full &&
                                                             stored_->checkpoint.position + 1 == image_.size()),
                                  .was_uniform = previous && previous->uniform && previous->ago < reach,
                                  .by_clock = intervals_by_clock()});
    }
    if (const auto* resume = std::get_if<Resume>(&found_)) {
        move_passed(*resume);
        cursor_.checkpoint = resume->checkpoint;
        newest_time_ = newest_time(image_.size() - resume->checkpoint.position, resume->discontinuity);
    }
}

void Round::move_passed(const Resume& resume) {
    auto& passed = cursor_.passed;
    if (!start_.cursor) {
        passed.end = resume.checkpoint.position;
    } else if (resume.discontinuity != Discontinuity::none) {
        passed = {};  // They are gone, or cannot be told from those that were published.
    } else {
        const auto shift = stored_->checkpoint.position - resume.checkpoint.position;
        passed.first -= std::min(passed.first, shift);
        passed.end -= std::min(passed.end, shift);
        passed.timed = passed.timed && !stored_->stopped && stored_->interval == start_.setup.interval;
    }
}

/// When the newest interval ended.
std::optional<Time> Round::newest_time(std::size_t unread, Discontinuity discontinuity) const {
    const auto now = start_.now;
    const auto interval = start_.setup.interval;
    const auto& previous = start_.previous;
    if (!is_plausible(now)) {
        return std::nullopt;
    }
    std::optional<Time> in_step;
    if (timer_ran_on() && discontinuity == Discontinuity::none) {
        in_step = *stored_->time + interval * static_cast<std::int64_t>(unread);
    }
    if (start_.status.stopped() && !watching()) {
        // It may have stopped months ago.
        return in_step ? std::optional{std::min(*in_step, now)} : std::nullopt;
    }
    if (interval.count() == 0) {
        return previous ? std::optional{now} : std::nullopt;
    }
    // Times stay evenly spaced, but within the span in which the set appeared. So they follow the meter's drift.
    const auto earliest = now - std::min<Duration>(interval, previous ? previous->ago : interval);
    return std::clamp(in_step.value_or(now), earliest, now);
}

/// Times are counted back from the newest data set, but not past a power failure, whose length is unknown.
std::size_t Round::first_timed_set() const {
    const auto& status = start_.status;
    const bool evenly_spaced = start_.setup.interval.count() > 0 && cursor_.interval == start_.setup.interval;
    auto first = evenly_spaced ? 0 : image_.size() - (start_.previous ? 1 : 0);

    const bool new_failure =
        (backfilling() || status.power_failures != cursor_.power_failures) && status.power_failures > 0;
    // The manual does not say that the addresses move with the data, so an old one means nothing once it shifts.
    if (new_failure || !status.shifting()) {
        for (const auto offset : status.breaks) {
            first = std::max(first, offset / image_.width() + 1);
        }
    }
    const bool unlisted =
        status.power_failures > (status.shifting() ? listed_failures : static_cast<unsigned>(status.breaks.size()));
    return new_failure && unlisted ? std::max(first, image_.size()) : first;
}

void Round::add(records::Record record, records::Batch& batch) {
    record.log = log_name;
    record.key = std::to_string(cursor_.origin) + '/' + std::to_string(cursor_.next++);
    batch.records.push_back(std::move(record));
}

void Round::add_discontinuity(Discontinuity discontinuity, bool was_stopped, records::Batch& batch) {
    if (discontinuity != Discontinuity::none || was_stopped) {
        cursor_.origin = records::new_key_origin(start_.now);
    }
    const auto gap = [&](std::string reason) {
        Fields fields{{"lost", Null{}}, {"reason", std::move(reason)}};
        // The logger has no counter, and the clock can be an interval out, so the loss is only an estimate.
        const auto unread = image_.size() - cursor_.checkpoint.position;
        const auto passed = discontinuity == Discontinuity::overwritten || discontinuity == Discontinuity::identical
                                ? intervals_by_clock()
                                : std::nullopt;
        if (passed && *passed >= unread) {
            fields.push_back({"lost_estimate", static_cast<std::int64_t>(*passed - unread)});
        }
        add({.time = start_.now, .event_type = "gap", .fields = std::move(fields)}, batch);
    };
    const auto erased = [&](const std::string& event_type, bool surely_lost) {
        if (may_have_missed_one() || surely_lost) {
            gap(event_type);
        }
        add({.time = start_.now, .event_type = event_type}, batch);
    };
    if (was_stopped) {
        gap("log_full");
    }
    switch (discontinuity) {
        case Discontinuity::none:
            break;
        case Discontinuity::cleared:
            erased("log_cleared", false);
            break;
        case Discontinuity::setup_changed:
        case Discontinuity::setup_changed_unreadable:
            erased("setup_changed", discontinuity == Discontinuity::setup_changed_unreadable);
            break;
        case Discontinuity::overwritten:
            gap("overwritten");
            break;
        case Discontinuity::identical:
            gap("identical");
            break;
        case Discontinuity::cursor_unreadable:
            gap("cursor_unreadable");
            break;
    }
}

void Round::add_data_set(records::Batch& batch) {
    const auto set = next_set();
    const auto& status = start_.status;
    const auto interval = start_.setup.interval;

    const bool in_step = !backfilling() || cursor_.passed.timed;
    std::optional<Time> time;
    if (in_step && newest_time_ && set >= first_timed_set()) {
        time = *newest_time_ - interval * static_cast<std::int64_t>(image_.size() - 1 - set);
    }
    const bool known_length = in_step && interval.count() > 0 && cursor_.interval == interval;
    Fields fields{{"time_estimated", true},
                  {"interval", known_length ? Value{std::int64_t{interval.count()}} : Value{}}};
    const auto is_here = [&](std::size_t offset) { return offset / image_.width() == set; };
    if (set < first_timed_set() && std::ranges::any_of(status.breaks, is_here)) {
        fields.push_back({"interrupted", true});
    }
    const auto words = image_.registers(set * image_.width(), image_.width());
    add({.time = time,
         .event_type = "data_set",
         .fields = std::move(fields),
         .sections = {{"values", start_.setup.columns.decode(words)}}},
        batch);
    if (backfilling()) {
        ++cursor_.passed.first;
    } else {
        cursor_.time = time;
        cursor_.checkpoint.pass(*image_.at(set));
    }
}

records::Batch Round::take() {
    records::Batch batch;
    if (!std::exchange(begun_, true)) {
        const auto discontinuity = std::get<Resume>(found_).discontinuity;
        const bool nothing_unread = cursor_.checkpoint.position == image_.size();
        // If identical data sets fill the logger, the gap is reported once a different one arrives.
        uniform_ =
            nothing_unread && discontinuity == Discontinuity::identical && cursor_.checkpoint.pattern.size() == 1;
        const bool unchanged = nothing_unread && stored_ && discontinuity == Discontinuity::none &&
                               stored_->stopped == start_.status.stopped();
        if (uniform_ || (unchanged && !backfilling())) {
            finished_ = true;
            return batch;
        }
        const bool was_stopped = !unchanged && std::exchange(cursor_.stopped, false);
        add_discontinuity(discontinuity, was_stopped, batch);
        if (was_stopped) {
            cursor_.time.reset();  // later intervals cannot be counted from it
        }
        if (!stored_ || discontinuity == Discontinuity::cleared || cursor_.columns != start_.setup.columns) {
            cursor_.columns = start_.setup.columns;
            cursor_.interval = start_.setup.interval;
            cursor_.power_failures = 0;
            cursor_.time = newest_time_;
        }
    }
    const auto end = std::min(image_.size(), next_set() + image_.sets_per_read());
    while (next_set() < end && image_.at(next_set())) {
        add_data_set(batch);
    }
    finished_ = next_set() == image_.size();
    if (finished_) {
        cursor_.interval = start_.setup.interval;
        cursor_.power_failures = start_.status.power_failures;
        cursor_.stopped = start_.status.stopped();
    }
    batch.cursors.emplace(log_name, format_cursor(cursor_));
    return batch;
}

}  // namespace m2m::devices::emmod201
