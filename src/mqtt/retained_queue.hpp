#pragma once

#include <deque>
#include <map>
#include <unordered_map>

#include "mqtt/message.hpp"
#include "mqtt/suspects.hpp"

namespace m2m::mqtt {

/// The newest message of each retained topic, and the order in which those that wait are sent.
class RetainedQueue {
public:
    explicit RetainedQueue(const Suspects& suspects) : suspects_(suspects) {}

    /// An empty payload erases the topic.
    void retain(const std::string& topic, Message message);
    /// Queues the topics that start with `prefix` again.
    void republish(const std::string& prefix);
    /// The broker has acknowledged the message. If it erased a topic, that topic is now forgotten.
    void on_delivered(const Message& message);
    /// Queues its topic again, from now on in its `smaller` form if that is set.
    void on_failed(const Message& message, bool smaller);

    /// The next message that is not set aside, if there is room for its QoS. Discovery documents are taken separately.
    std::optional<Message> take(bool room_for_qos0, bool room_for_qos1, Instant now);
    std::optional<Message> take_discovery(Instant now);
    bool has_values() const { return !values_.empty(); }
    bool has_discovery() const { return !discovery_.empty(); }
    bool is_waiting(const std::string& topic) const;
    Instant next_retry() const { return set_aside_.empty() ? Instant::max() : set_aside_.begin()->first; }

private:
    struct Slot {
        Message message;
        bool waiting = false;  ///< It is in one of the three queues.
        std::uint64_t first_set = 0;
    };

    void enqueue(Slot& slot);
    void dequeue_if(const auto& condition);
    /// Moves what is set aside away from the front of a queue. Returns whether anything is left.
    bool skip_set_aside(std::deque<Slot*>& queue, Instant now);
    static Message pop(std::deque<Slot*>& queue);

    const Suspects& suspects_;
    std::unordered_map<std::string, Slot> slots_;
    std::uint64_t slots_made_ = 0;
    std::deque<Slot*> values_;  ///< With availability and descriptions.
    std::deque<Slot*> discovery_;
    std::multimap<Instant, Slot*> set_aside_;
    Instant online_from_;  ///< "online" waits for the second try of what should have gone ahead of it.
};

}  // namespace m2m::mqtt
