#include "records/window.hpp"

#include <algorithm>

namespace m2m::records {

Window::Window(const profile::Group& group, Duration period, Duration interval)
    : points_(group.points), summaries_(points_.size()), period_(period), longest_silence_(interval * 5 / 2) {}

void Window::observe(const profile::Reading& reading, Derived& derived) {
    advance(reading.time, derived);
    if (samples_ == 0) {
        start_ = reading.time - reading.time.time_since_epoch() % period_;
        last_sample_ = start_;
    }
    partial_ = partial_ || reading.time < last_sample_ || reading.time - last_sample_ > longest_silence_;
    last_sample_ = reading.time;
    ++samples_;

    for (std::size_t index = 0; index < summaries_.size(); ++index) {
        const auto& value = reading.values[index];
        auto& summary = summaries_[index];
        // to_number() would print and parse a float, which is too slow for every sample.
        const auto* single = std::get_if<float>(&value);
        const auto number = single != nullptr ? std::optional<double>{*single} : to_number(value);
        if (!number) {
            summary.not_number = summary.not_number || !is_null(value);
            continue;
        }
        summary.single = single != nullptr;
        summary.min = summary.count == 0 ? *number : std::min(summary.min, *number);
        summary.max = summary.count == 0 ? *number : std::max(summary.max, *number);
        summary.sum += *number;
        ++summary.count;
    }
}

void Window::advance(Time time, Derived& derived) {
    if (time < start_ || time >= start_ + period_) {
        close(derived);
    }
}

void Window::close(Derived& derived) {
    if (samples_ == 0) {
        return;
    }
    const auto end = start_ + period_;
    const bool dated = is_plausible(last_sample_);
    Record record{.log = "window",
                  .time = dated ? end : unknown_time,
                  .event_type = "window",
                  .fields = {{"start", dated ? start_ : unknown_time},
                             {"end", dated ? end : unknown_time},
                             {"samples", samples_},
                             {"partial", partial_ || end - last_sample_ > longest_silence_}},
                  .sections = {{"min", {}}, {"max", {}}, {"mean", {}}}};
    for (std::size_t index = 0; index < summaries_.size(); ++index) {
        auto& summary = summaries_[index];
        if (!summary.not_number) {
            const auto put = [&](std::size_t section, double number) {
                const auto value = summary.single ? Value{static_cast<float>(number)} : Value{number};
                record.sections[section].fields.push_back({points_[index]->name, summary.count > 0 ? value : Value{}});
            };
            put(0, summary.min);
            put(1, summary.max);
            const auto mean = round_off_noise(summary.sum / std::max(summary.count, 1U));
            put(2, std::clamp(mean, summary.min, summary.max));
        }
        summary = {.not_number = summary.not_number};
    }
    derived.records.push_back(std::move(record));
    samples_ = 0;
    partial_ = false;
}

}  // namespace m2m::records
