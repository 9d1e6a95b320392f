#pragma once

#include "mqtt/message.hpp"

namespace m2m::mqtt {

/// Notices a second bridge on the same base topic, from what arrives on bridge/availability.
class TwinWatch {
public:
    /// Is called before each attempt to connect.
    void restart() {
        echoes_due_ = 0;
        found_online_ = false;
    }

    void on_online_sent() { ++echoes_due_; }

    /// Returns whether someone else has just said this.
    bool hear(const Incoming& message) {
        const bool online = message.payload == "online";
        if (message.retained) {
            found_online_ = online;
            return false;
        }
        if (online && echoes_due_ > 0) {
            --echoes_due_;
            return false;
        }
        return online || message.payload == "offline";
    }

    /// Whether the broker held "online" when this connection began, where our last will should have left "offline".
    bool found_online() const { return found_online_; }

private:
    int echoes_due_ = 0;
    bool found_online_ = false;
};

}  // namespace m2m::mqtt
