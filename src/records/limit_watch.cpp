#include "records/limit_watch.hpp"

#include <algorithm>
#include <utility>

namespace m2m::records {

LimitWatch::LimitWatch(const config::Limit& limit, std::size_t index, Duration interval, const LastSeen& stored)
    : limit_(&limit),
      index_(index),
      longest_silence_(std::max<Duration>(3 * interval, std::chrono::seconds{10})),
      raised_(stored.contains(stored_name())) {}

std::string LimitWatch::stored_name() const {
    return "limit/" + limit_->point + "/" + limit_->name;
}

bool LimitWatch::beyond(double number, double margin) const {
    const auto moved = [margin](double bound, int sign) {
        return margin == 0 ? bound : round_off_noise(bound + sign * margin);
    };
    return (limit_->above && number > moved(*limit_->above, -1)) ||
           (limit_->below && number < moved(*limit_->below, 1));
}

void LimitWatch::observe(const profile::Reading& reading, Instant now, Derived& derived) {
    const auto& value = reading.values[index_];
    const auto* flag = std::get_if<bool>(&value);
    const auto number = flag != nullptr ? std::optional<double>{*flag ? 1 : 0} : to_number(value);

    // The delay counts only time for which the value is known to have been beyond the limit.
    const bool interrupted = now - std::exchange(last_reading_, now) > longest_silence_;
    const bool outside = number && beyond(*number, raised_ ? limit_->hysteresis : 0);
    if (interrupted || !outside) {
        beyond_since_.reset();
    }
    if (!number || outside == raised_) {
        return;
    }
    if (outside) {
        beyond_since_ = beyond_since_.value_or(now);
        if (now - *beyond_since_ < limit_->delay) {
            return;
        }
    }

    raised_ = outside;
    Record record{.log = "event",
                  .time = reading.time,
                  .event_type = raised_ ? "limit_raised" : "limit_cleared",
                  .fields = {{"limit", limit_->name}, {"point", limit_->point}, {"value", value}}};
    if (limit_->above) {
        record.fields.push_back({"above", *limit_->above});
    }
    if (limit_->below) {
        record.fields.push_back({"below", *limit_->below});
    }
    derived.records.push_back(std::move(record));
    derived.seen[stored_name()] = raised_ ? "raised" : "";
}

}  // namespace m2m::records
