#include "polling/change_filter.hpp"

#include <algorithm>
#include <cmath>

#include "base/text.hpp"

namespace m2m::polling {

ChangeFilter::ChangeFilter(const config::Device& device, std::string_view group)
    : device_(device), heartbeat_(device.heartbeat) {
    if (const auto throttle = device.throttle.find(group); throttle != device.throttle.end()) {
        throttle_ = throttle->second;
    }
    // The poll nearest to the heartbeat carries it; otherwise one that came a moment early would skip a whole round.
    if (const auto interval = device.poll.find(group); interval != device.poll.end()) {
        heartbeat_ -= interval->second / 2;
    }
}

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

ChangeFilter::Verdict ChangeFilter::judge(const std::shared_ptr<const profile::Reading>& reading, Instant now) {
    auto verdict = Verdict::whole;
    if (published_ && published_->group == reading->group) {
        const bool beats = device_.heartbeat > Duration::zero();
        if (now - published_at_ < throttle_) {
            return Verdict::withhold;
        }
        if (!beats || now - published_at_ < heartbeat_) {
            if (!has_moved(*reading)) {
                return Verdict::withhold;
            }
            verdict = beats && now - whole_at_ >= heartbeat_ ? Verdict::whole : Verdict::changed;
        }
    } else if (!device_.deadbands.empty()) {
        deadbands_.clear();
        for (const auto* point : reading->group->points) {
            const auto found = std::find_if(device_.deadbands.begin(), device_.deadbands.end(),
                                            [point](const auto& each) { return matches(each.pattern, point->name); });
            deadbands_.push_back(found != device_.deadbands.end() ? &*found : nullptr);
        }
    }
    published_ = reading;
    published_at_ = now;
    if (verdict == Verdict::whole) {
        whole_at_ = now;
    }
    return verdict;
}

}  // namespace m2m::polling
