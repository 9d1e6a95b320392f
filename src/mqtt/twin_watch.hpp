#pragma once

#include <algorithm>
#include <deque>

#include "mqtt/message.hpp"
#include "mqtt/topics.hpp"

namespace m2m::mqtt {

/// Notices a second bridge on the same base topic, from what arrives on the bridge's own topics.
class TwinWatch {
public:
    explicit TwinWatch(const Topics& topics) : topics_{topics.bridge_availability(), topics.bridge_health()} {}

    /// What the session must subscribe to.
    const std::vector<std::string>& topics() const { return topics_; }

    /// Is called before each attempt to connect.
    void restart() {
        echoes_due_ = 0;
        was_here_ = false;
    }

    void on_sent(const Message& message) {
        if (message.kind == Message::Kind::bridge_online) {
            ++echoes_due_;
        } else if (*message.topic == topics_.back() && message.payload) {
            own_health_.push_front(*message.payload);
            own_health_.resize(std::min<std::size_t>(own_health_.size(), 8));
        }
    }

    /// Returns whether someone else has just said "online" or "offline".
    bool hear(const Incoming& message) {
        if (message.topic == topics_.back()) {
            was_here_ |=
                message.retained && !own_health_.empty() && std::ranges::count(own_health_, message.payload) == 0;
            return false;
        }
        if (message.retained) {
            return false;
        }
        if (message.payload == "online" && echoes_due_ > 0) {
            --echoes_due_;
            return false;
        }
        return message.payload == "online" || message.payload == "offline";
    }

    /// Whether another bridge had left its health at the broker when this connection began.
    bool was_here() const { return was_here_; }

private:
    std::vector<std::string> topics_;
    int echoes_due_ = 0;
    std::deque<std::string> own_health_;  ///< A few are kept, as the newest may not have arrived.
    bool was_here_ = false;
};

}  // namespace m2m::mqtt
