#pragma once

#include <deque>
#include <map>
#include <unordered_map>

#include "mqtt/session.hpp"

namespace m2m::mqtt {

/// One message on its way to the broker.
struct Message {
    /// In the order in which they are sent on a new connection. Those between the result and the delivery are retained.
    enum class Kind { probe, result, offline, retained, online, bridge_online, delivery };

    Kind kind = Kind::retained;
    std::shared_ptr<const std::string> topic;
    std::shared_ptr<const std::string> payload;
    std::function<std::string()> make;  ///< Gives the payload, if there is none.
    int qos = 1;
    std::string correlation_data;
    std::function<void(bool delivered)> done;
    std::uintptr_t id = 0;  ///< Given when it is sent.
};

inline std::shared_ptr<const std::string> share(std::string text) {
    return std::make_shared<const std::string>(std::move(text));
}

/// What waits to be sent, in what order it goes, and what must be sent again. Of each retained topic it keeps only the
/// newest message.
class Backlog {
public:
    /// An empty payload erases the topic.
    void retain(const std::string& topic, Message message);
    /// Queues the retained topics that start with `prefix` again.
    void republish(const std::string& prefix);
    /// False if the oldest result was dropped to make room.
    bool send(Message result);
    void deliver(Message delivery) { deliveries_.push_back(std::move(delivery)); }

    /// The next message, if there is room for its QoS.
    std::optional<Message> take(bool room_for_qos0, bool room_for_qos1);
    bool has_retained() const { return !waiting_.empty(); }
    bool is_waiting(const std::string& topic) const;
    bool empty() const { return results_.empty() && waiting_.empty() && deliveries_.empty(); }

    /// The broker has acknowledged or refused the message. If it erased a topic, that topic is now forgotten.
    void finish(const Message& message);
    /// Takes back the messages that were in flight. Returns all deliveries, which have failed.
    std::deque<Message> connection_lost(std::map<std::uintptr_t, Message> in_flight);

private:
    struct Slot {
        Message message;
        bool waiting = false;
        std::uint64_t first_set = 0;
    };

    std::unordered_map<std::string, Slot> slots_;
    std::uint64_t slots_made_ = 0;
    std::deque<Slot*> waiting_;
    std::deque<Message> results_;
    std::deque<Message> deliveries_;
};

}  // namespace m2m::mqtt
