#pragma once

#include <algorithm>
#include <optional>
#include <utility>

#include "base/time.hpp"

namespace m2m::mqtt {

/// Tells how long a stalled broker or network, or a paused bridge, may have held up a command. MQTT carries no time of
/// sending, so a silent broker is probed, and a silence that lasts well beyond the probe counts as a stall.
class StallWatch {
public:
    /// Without a time to live there are no probes and no stalls.
    void set_time_to_live(std::optional<Duration> time_to_live, Instant now) {
        if (time_to_live != time_to_live_ && !stalled(now)) {
            heard_at_ = now;  // The silence so far was normal, though it may be too long for the new value.
        }
        time_to_live_ = time_to_live;
    }

    /// Forgets the past, for a new connection.
    void restart(Instant now) { heard_at_ = probed_at_ = caught_up_at_ = now; }

    Instant next_probe() const { return time_to_live_ ? std::max(heard_at_, probed_at_) + interval() : Instant::max(); }

    /// Whether to send a probe now. No second one is sent while the broker stays silent.
    bool take_probe(Instant now) { return now >= next_probe() && std::exchange(probed_at_, now) <= heard_at_; }

    /// Something has come from the broker. Returns the earliest time at which it may have been sent.
    Instant hear(Instant now) {
        if (stalled(now)) {
            stalled_at_ = heard_at_;
            caught_up_at_ = now + catching_up;
        }
        heard_at_ = now;
        return now < caught_up_at_ ? stalled_at_ : now;
    }

private:
    /// For this long after a stall, what arrives may have piled up during it.
    static constexpr Duration catching_up{2000};

    // The lower limits keep a tiny time to live from flooding the broker, and from making every round trip a stall.
    Duration interval() const { return std::max(*time_to_live_ / 3, Duration{250}); }
    Duration timeout() const { return std::clamp(interval(), Duration{500}, Duration{2000}); }
    bool stalled(Instant now) const { return time_to_live_ && now - heard_at_ > interval() + timeout(); }

    std::optional<Duration> time_to_live_;
    Instant heard_at_;
    Instant probed_at_;
    Instant stalled_at_;
    Instant caught_up_at_;
};

}  // namespace m2m::mqtt
