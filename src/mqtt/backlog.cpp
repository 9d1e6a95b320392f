#include "mqtt/backlog.hpp"

#include <algorithm>
#include <utility>

namespace m2m::mqtt {

void Backlog::enqueue(Slot& slot) {
    if (!std::exchange(slot.waiting, true)) {
        waiting_.push_back(&slot);
    }
}

void Backlog::retain(const std::string& topic, Parcel parcel) {
    auto& slot = slots_[topic];
    if (!slot.parcel.topic) {
        slot.parcel.topic = std::make_shared<const std::string>(topic);
        slot.first_set = ++slots_made_;
    }
    parcel.topic = std::move(slot.parcel.topic);
    slot.parcel = std::move(parcel);
    enqueue(slot);
}

bool Backlog::is_waiting(const std::string& topic) const {
    const auto slot = slots_.find(topic);
    return slot != slots_.end() && slot->second.waiting;
}

void Backlog::republish(const std::string& prefix) {
    std::vector<Slot*> slots;
    for (auto& [topic, slot] : slots_) {
        if (topic.starts_with(prefix)) {
            slots.push_back(&slot);
        }
    }
    // As at first, so that a description comes before the state that it describes.
    std::sort(slots.begin(), slots.end(), [](auto* left, auto* right) { return left->first_set < right->first_set; });
    for (auto* slot : slots) {
        enqueue(*slot);
    }
}

bool Backlog::send(Parcel parcel) {
    constexpr std::size_t most_urgent = 4096;
    urgent_.push_back(std::move(parcel));
    if (urgent_.size() <= most_urgent) {
        return true;
    }
    urgent_.pop_front();
    return false;
}

std::optional<Parcel> Backlog::take(Room room) {
    const auto pop = [](std::deque<Parcel>& queue) {
        auto parcel = std::move(queue.front());
        queue.pop_front();
        return parcel;
    };
    if (room.qos1 && !urgent_.empty()) {
        return pop(urgent_);
    }
    if (!waiting_.empty()) {
        auto& slot = *waiting_.front();
        if (!(slot.parcel.qos == 0 ? room.qos0 : room.qos1) || (slot.parcel.make && !room.to_be_made)) {
            return std::nullopt;
        }
        waiting_.pop_front();
        slot.waiting = false;
        return slot.parcel;
    }
    if (room.qos1 && !deliveries_.empty()) {
        return pop(deliveries_);
    }
    return std::nullopt;
}

void Backlog::settle(const Parcel& parcel) {
    if (parcel.kind != Parcel::Kind::retained || !parcel.payload || !parcel.payload->empty()) {
        return;
    }
    const auto slot = slots_.find(*parcel.topic);
    if (slot != slots_.end() && !slot->second.waiting && slot->second.parcel.payload == parcel.payload) {
        slots_.erase(slot);
    }
}

std::vector<Parcel> Backlog::connection_lost(std::vector<Parcel> under_way) {
    std::vector<Parcel> failed;
    auto front = urgent_.begin();
    for (auto& parcel : under_way) {
        if (parcel.kind == Parcel::Kind::urgent) {
            front = std::next(urgent_.insert(front, std::move(parcel)));
        } else if (parcel.kind == Parcel::Kind::delivery) {
            failed.push_back(std::move(parcel));
        }
    }
    std::move(deliveries_.begin(), deliveries_.end(), std::back_inserter(failed));
    deliveries_.clear();
    for (auto* slot : waiting_) {
        slot->waiting = false;
    }
    waiting_.clear();
    republish("");
    return failed;
}

}  // namespace m2m::mqtt
