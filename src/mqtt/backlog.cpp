#include "mqtt/backlog.hpp"

#include <algorithm>
#include <utility>

namespace m2m::mqtt {

void Backlog::retain(const std::string& topic, Message message) {
    using Kind = Message::Kind;
    auto& slot = slots_[topic];
    if (!slot.message.topic) {
        slot.message.topic = share(topic);
        slot.first_set = ++slots_made_;
    }
    const auto kind = message.kind;
    message.topic = std::move(slot.message.topic);
    slot.message = std::move(message);
    if (std::exchange(slot.waiting, true)) {
        if (kind == Kind::retained) {
            return;  // Only availability gives up its place in the queue.
        }
        std::erase(waiting_, &slot);
    }
    waiting_.insert(kind == Kind::offline ? waiting_.begin() : waiting_.end(), &slot);
    if (kind == Kind::online) {
        std::ranges::stable_partition(waiting_, [](auto* other) { return other->message.kind != Kind::bridge_online; });
    }
}

bool Backlog::is_waiting(const std::string& topic) const {
    const auto slot = slots_.find(topic);
    return slot != slots_.end() && slot->second.waiting;
}

void Backlog::republish(const std::string& prefix) {
    std::erase_if(waiting_, [&](auto* slot) { return slot->message.topic->starts_with(prefix); });
    const auto others = std::ssize(waiting_);
    for (auto& [topic, slot] : slots_) {
        if (topic.starts_with(prefix)) {
            slot.waiting = true;
            waiting_.push_back(&slot);
        }
    }
    // They go in their first order, so that a description comes before the state that it describes.
    std::ranges::sort(waiting_.begin() + others, waiting_.end(), {}, &Slot::first_set);
    std::ranges::stable_sort(waiting_, {}, [](auto* slot) { return slot->message.kind; });
}

bool Backlog::send(Message result) {
    constexpr std::size_t most_results = 4096;
    results_.push_back(std::move(result));
    if (results_.size() <= most_results) {
        return true;
    }
    results_.pop_front();
    return false;
}

std::optional<Message> Backlog::take(bool room_for_qos0, bool room_for_qos1) {
    const auto pop = [](auto& queue) {
        auto first = std::move(queue.front());
        queue.pop_front();
        return first;
    };
    if (room_for_qos1 && !results_.empty()) {
        return pop(results_);
    }
    if (!waiting_.empty() && (waiting_.front()->message.qos == 0 ? room_for_qos0 : room_for_qos1)) {
        waiting_.front()->waiting = false;
        return pop(waiting_)->message;
    }
    if (waiting_.empty() && room_for_qos1 && !deliveries_.empty()) {
        return pop(deliveries_);
    }
    return std::nullopt;
}

void Backlog::finish(const Message& message) {
    if (message.kind != Message::Kind::retained || !message.payload || !message.payload->empty()) {
        return;
    }
    const auto slot = slots_.find(*message.topic);
    if (slot != slots_.end() && !slot->second.waiting && slot->second.message.payload == message.payload) {
        slots_.erase(slot);
    }
}

std::deque<Message> Backlog::connection_lost(std::map<std::uintptr_t, Message> in_flight) {
    for (auto entry = in_flight.rbegin(); entry != in_flight.rend(); ++entry) {
        if (const auto kind = entry->second.kind; kind == Message::Kind::result || kind == Message::Kind::delivery) {
            (kind == Message::Kind::result ? results_ : deliveries_).push_front(std::move(entry->second));
        }
    }
    return std::exchange(deliveries_, {});
}

}  // namespace m2m::mqtt
