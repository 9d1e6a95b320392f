#pragma once

#include <deque>
#include <unordered_map>

#include "mqtt/session.hpp"

namespace m2m::mqtt {

/// One message on its way to the broker.
struct Parcel {
    enum class Kind { retained, urgent, delivery };

    Kind kind = Kind::retained;
    std::shared_ptr<const std::string> topic;
    std::shared_ptr<const std::string> payload;
    std::function<std::string()> make;  ///< gives the payload, if there is none
    int qos = 1;
    std::string correlation_data;
    std::function<void(bool delivered)> done;
};

/// What waits to be sent, in what order it goes, and what must be sent again. Its size is bounded by the number of
/// retained topics. It knows neither the network nor threads.
class Backlog {
public:
    /// Which messages may go now.
    struct Room {
        bool qos0 = true;
        bool qos1 = true;
        bool to_be_made = true;
    };

    /// An empty payload erases the topic.
    void retain(const std::string& topic, Parcel parcel);
    /// Queues the retained topics that start with `prefix` again.
    void republish(const std::string& prefix);
    /// False if the oldest had to make way.
    bool send(Parcel parcel);
    void deliver(Parcel parcel) { deliveries_.push_back(std::move(parcel)); }

    std::optional<Parcel> take(Room room);
    std::size_t retained_waiting() const { return waiting_.size(); }
    bool is_waiting(const std::string& topic) const;
    bool next_is_to_be_made() const { return !waiting_.empty() && waiting_.front()->parcel.make; }
    bool empty() const { return urgent_.empty() && waiting_.empty() && deliveries_.empty(); }

    /// The broker has acknowledged or refused the parcel.
    void settle(const Parcel& parcel);
    /// The connection is gone, with these under way, oldest first. Returns the deliveries, which have failed.
    std::vector<Parcel> connection_lost(std::vector<Parcel> under_way);

private:
    struct Slot {
        Parcel parcel;
        bool waiting = false;
        std::uint64_t first_set = 0;
    };

    void enqueue(Slot& slot);

    std::unordered_map<std::string, Slot> slots_;
    std::uint64_t slots_made_ = 0;
    std::deque<Slot*> waiting_;
    std::deque<Parcel> urgent_;
    std::deque<Parcel> deliveries_;
};

}  // namespace m2m::mqtt
