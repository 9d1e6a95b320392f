#include "mqtt/suspects.hpp"

#include <algorithm>

namespace m2m::mqtt {
namespace {

/// These pauses grow fast, because each try may take the whole bridge offline for a moment.
Duration pause_after_hang_ups(std::int64_t count) {
    return std::min<Duration>(Duration{500} * (1 << 2 * std::min<std::int64_t>(count, 8)), std::chrono::minutes{30});
}

}  // namespace

Suspects::Entry& Suspects::entry(const std::string& topic) {
    constexpr std::size_t most_entries = 10'000;  // The senders of commands can make up any number of topics.
    if (entries_.size() >= most_entries) {
        entries_.clear();
    }
    return entries_[topic];
}

const Suspects::Entry* Suspects::find(const std::string& topic) const {
    const auto found = entries_.empty() ? entries_.end() : entries_.find(topic);
    return found != entries_.end() ? &found->second : nullptr;
}

bool Suspects::on_refusal(const std::string& topic, Duration longest_pause, Instant now) {
    auto& refused = entry(topic);
    if (now < refused.retry_at) {
        return false;  // It was in flight behind the one that counts.
    }
    refused.retry_at = now + std::min(Duration{500} * (1 << std::min(refused.refusals, 16)), longest_pause);
    return ++refused.refusals == 1;
}

bool Suspects::on_hang_up(const std::string& topic, Instant now) {
    auto& culprit = entry(topic);
    culprit.retry_at = now + pause_after_hang_ups(++culprit.hang_ups);
    const auto culprits = std::ranges::count_if(entries_, [](const auto& each) { return each.second.hang_ups > 0; });
    if (culprits > 2) {
        shared_pause_end_ = now + pause_after_hang_ups(std::max<std::int64_t>(culprits - 2, culprit.hang_ups));
    }
    return culprit.hang_ups == 1;
}

void Suspects::on_connected() {
    for (auto& each : entries_) {
        if (each.second.hang_ups == 0) {
            each.second.retry_at = {};
        }
    }
}

int Suspects::failures(const std::string& topic) const {
    const auto* found = find(topic);
    return found != nullptr ? std::max(found->refusals, found->hang_ups) : 0;
}

Instant Suspects::retry_at(const std::string& topic) const {
    const auto* found = find(topic);
    if (found == nullptr) {
        return {};
    }
    return found->hang_ups > 0 ? std::max(found->retry_at, shared_pause_end_) : found->retry_at;
}

}  // namespace m2m::mqtt
