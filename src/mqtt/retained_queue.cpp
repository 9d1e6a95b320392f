#include "mqtt/retained_queue.hpp"

#include <algorithm>
#include <utility>

namespace m2m::mqtt {

void RetainedQueue::enqueue(Slot& slot) {
    using Kind = Message::Kind;
    const auto kind = slot.message.kind;
    auto& queue = kind == Kind::discovery ? discovery_ : values_;
    slot.waiting = true;
    queue.insert(kind == Kind::offline ? queue.begin() : queue.end(), &slot);
    if (kind == Kind::online) {
        std::stable_partition(queue.begin(), queue.end(),
                              [](auto* other) { return other->message.kind != Kind::bridge_online; });
    }
}

void RetainedQueue::dequeue_if(const auto& condition) {
    std::erase_if(values_, condition);
    std::erase_if(discovery_, condition);
    std::erase_if(set_aside_, [&](const auto& entry) { return condition(entry.second); });
}

void RetainedQueue::retain(const std::string& topic, Message message) {
    auto& slot = slots_[topic];
    if (!slot.message.topic) {
        slot.message.topic = share(topic);
        slot.first_set = ++slots_made_;
    }
    message.topic = std::move(slot.message.topic);
    message.smaller = slot.message.smaller && message.make;
    slot.message = std::move(message);
    if (slot.waiting) {
        if (slot.message.kind == Message::Kind::retained || slot.message.kind == Message::Kind::discovery) {
            return;  // Only availability gives up its place in the queue.
        }
        dequeue_if([&](const Slot* other) { return other == &slot; });
    }
    enqueue(slot);
}

bool RetainedQueue::is_waiting(const std::string& topic) const {
    const auto slot = slots_.find(topic);
    return slot != slots_.end() && slot->second.waiting;
}

void RetainedQueue::republish(const std::string& prefix) {
    dequeue_if([&](const Slot* slot) { return slot->message.topic->starts_with(prefix); });
    // They go in their first order, so that a description comes before the state that it describes.
    std::map<std::uint64_t, Slot*> in_order;
    for (auto& [topic, slot] : slots_) {
        if (topic.starts_with(prefix)) {
            in_order.emplace(slot.first_set, &slot);
        }
    }
    for (const auto& entry : in_order) {
        entry.second->waiting = true;
        (entry.second->message.kind == Message::Kind::discovery ? discovery_ : values_).push_back(entry.second);
    }
    std::ranges::stable_sort(values_, {}, [](auto* slot) { return slot->message.kind; });
    std::ranges::stable_sort(discovery_, {}, [this](auto* slot) { return suspects_.failures(*slot->message.topic); });
}

void RetainedQueue::on_delivered(const Message& message) {
    if (!message.payload || !message.payload->empty()) {
        return;
    }
    const auto slot = slots_.find(*message.topic);
    if (slot != slots_.end() && !slot->second.waiting && slot->second.message.payload == message.payload) {
        slots_.erase(slot);
    }
}

void RetainedQueue::on_failed(const Message& message, bool smaller) {
    const auto found = slots_.find(*message.topic);
    if (found == slots_.end()) {
        return;
    }
    auto& slot = found->second;
    slot.message.smaller = slot.message.make && (slot.message.smaller || smaller);
    if (!slot.waiting) {
        enqueue(slot);
    }
    const bool tells_of_values = message.kind == Message::Kind::offline || message.qos == 0;
    if (tells_of_values && suspects_.failures(*message.topic) == 1) {
        online_from_ = suspects_.retry_at(*message.topic);
    }
}

bool RetainedQueue::skip_set_aside(std::deque<Slot*>& queue, Instant now) {
    for (; !queue.empty(); queue.pop_front()) {
        const auto& message = queue.front()->message;
        const bool online = message.kind == Message::Kind::online || message.kind == Message::Kind::bridge_online;
        const auto due = std::max(suspects_.retry_at(*message.topic), online ? online_from_ : Instant{});
        if (due <= now) {
            return true;
        }
        set_aside_.emplace(due, queue.front());
    }
    return false;
}

Message RetainedQueue::pop(std::deque<Slot*>& queue) {
    auto* slot = queue.front();
    queue.pop_front();
    slot->waiting = false;
    return slot->message;
}

std::optional<Message> RetainedQueue::take(bool room_for_qos0, bool room_for_qos1, Instant now) {
    if (next_retry() <= now) {
        while (next_retry() <= now) {
            enqueue(*set_aside_.extract(set_aside_.begin()).mapped());
        }
        std::ranges::stable_sort(values_, {}, [](auto* slot) { return slot->message.kind; });
    }
    if (skip_set_aside(values_, now) && (values_.front()->message.qos == 0 ? room_for_qos0 : room_for_qos1)) {
        return pop(values_);
    }
    return std::nullopt;
}

std::optional<Message> RetainedQueue::take_discovery(Instant now) {
    if (now >= suspects_.shared_pause_end() && skip_set_aside(discovery_, now)) {
        return pop(discovery_);
    }
    return std::nullopt;
}

}  // namespace m2m::mqtt
