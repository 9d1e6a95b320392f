#pragma once

#include "base/time.hpp"

namespace m2m::mqtt {

/// Tells how long a message may have been held up: by a broker or a network that stalled, or a bridge that was paused.
/// MQTT has no time of sending, so it goes by silences, on a connection over which something is due every second.
class StallWatch {
public:
    explicit StallWatch(Instant now) : heard_at_(now) {}

    /// Something has come from the broker. Returns the earliest time at which it may have been sent.
    Instant hear(Instant now) {
        if (now - heard_at_ > shortest_stall) {
            stalled_at_ = heard_at_;
            caught_up_at_ = now + catching_up;
        }
        heard_at_ = now;
        return now < caught_up_at_ ? stalled_at_ : now;
    }

private:
    static constexpr std::chrono::seconds shortest_stall{3};
    /// For so long after a stall, what arrives may be what had piled up.
    static constexpr std::chrono::seconds catching_up{2};

    Instant heard_at_;
    Instant stalled_at_;
    Instant caught_up_at_ = Instant::min();
};

}  // namespace m2m::mqtt
