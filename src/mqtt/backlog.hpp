#pragma once

#include "base/log_budget.hpp"
#include "config/config.hpp"
#include "mqtt/record_queue.hpp"
#include "mqtt/retained_queue.hpp"

namespace m2m::mqtt {

/// What waits to be sent, which kind goes first, and what becomes of a message that fails.
class Backlog {
public:
    using Callbacks = std::vector<std::function<void()>>;

    /// `config` must outlive it.
    explicit Backlog(const config::Mqtt& config)
        : config_(config), records_(config.version == config::Mqtt::Version::v5) {}

    RetainedQueue& retained() { return retained_; }
    Suspects& suspects() { return suspects_; }
    void send(Message result, Instant now);
    void deliver(std::deque<Message> records, Instant now);

    /// The next message, if there is room for its QoS.
    std::optional<Message> take(bool room_for_qos0, bool room_for_qos1, Instant now);
    /// When something that is held back now becomes due.
    Instant next_due(Instant now) const;
    /// Whether anything but discovery waits that is not set aside.
    bool has_urgent() const { return !results_.empty() || retained_.has_values() || !records_.empty(); }
    bool empty() const { return !has_urgent() && !retained_.has_discovery(); }
    /// The `done` of the messages that have ended.
    Callbacks take_callbacks() { return std::exchange(callbacks_, {}); }

    // Each message that was taken ends in one of these three.
    void on_delivered(Message message);
    void on_refused(Message message, int reason, Instant now);
    /// `under_way` is in the order of sending. `culprit` is the message that made the broker hang up, if that is known.
    void on_lost(std::vector<Message> under_way, const std::optional<Message>& culprit, Instant now);

private:
    std::optional<Message> take_result(Instant now);
    /// Keeps a result whose topic is set aside, or drops it.
    void hold(Message result, Instant now);
    void return_records_set_aside(Instant now);
    void end(Message message, Receipt receipt);

    const config::Mqtt& config_;
    Suspects suspects_;
    std::deque<Message> results_;
    std::multimap<Instant, Message> held_results_;
    RetainedQueue retained_{suspects_};
    RecordQueue records_;
    Instant discovery_due_ = Instant::max();  ///< When a document goes even though others wait.
    Callbacks callbacks_;
    log::Budget failures_{"messages that the broker does not take"};
    log::RepeatingFault dropped_{log::Level::error};
};

}  // namespace m2m::mqtt
