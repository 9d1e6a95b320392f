#include "polling/change_filter.hpp"

#include <algorithm>
#include <cmath>

#include "base/text.hpp"

namespace m2m::polling {

// The poll nearest to the heartbeat carries it; otherwise one that came a moment early would skip a whole round.
ChangeFilter::ChangeFilter(std::shared_ptr<const config::Device> device, std::string_view group)
    : device_(std::move(device)),
      heartbeat_(device_->heartbeat - device_->interval_of(group) / 2),
      throttle_(lookup(device_->throttle, group).value_or(Duration{})) {}

bool ChangeFilter::has_moved(const profile::Reading& reading) const {
    for (std::size_t index = 0; index < reading.values.size(); ++index) {
        const auto& before = published_->values[index];
        if (reading.values[index] == before) {
            continue;
        }
        const auto* deadband = deadbands_.empty() ? nullptr : deadbands_[index];
        const auto from = deadband != nullptr ? to_number(before) : std::nullopt;
        const auto to = from ? to_number(reading.values[index]) : std::nullopt;
        if (!from || !to) {
            return true;
        }
        const double allowed = deadband->percent ? std::abs(*from) * deadband->amount / 100 : deadband->amount;
        // 230.3 - 230.1 is a little over 0.2 in binary.
        if (std::abs(*to - *from) > allowed + std::abs(*from) * 1e-15) {
            return true;
        }
    }
    return false;
}

Publication ChangeFilter::judge(const std::shared_ptr<const profile::Reading>& reading, Instant now) {
    auto publication = Publication::whole;
    // A new plan for the reads brings a new group with the same points.
    if (published_ && (published_->group == reading->group || published_->group->points == reading->group->points)) {
        const bool beats = device_->heartbeat > Duration::zero();
        if (now - published_at_ < throttle_) {
            return Publication::none;
        }
        if (!beats || now - published_at_ < heartbeat_) {
            if (!has_moved(*reading)) {
                return Publication::none;
            }
            publication = beats && now - whole_at_ >= heartbeat_ ? Publication::whole : Publication::changes;
        }
    } else if (!device_->deadbands.empty()) {
        deadbands_.clear();
        for (const auto* point : reading->group->points) {
            const auto found = std::find_if(device_->deadbands.begin(), device_->deadbands.end(),
                                            [point](const auto& each) { return matches(each.pattern, point->name); });
            deadbands_.push_back(found != device_->deadbands.end() ? &*found : nullptr);
        }
    }
    published_ = reading;
    published_at_ = now;
    if (publication == Publication::whole) {
        whole_at_ = now;
    }
    return publication;
}

}  // namespace m2m::polling
