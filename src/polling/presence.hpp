#pragma once

#include <algorithm>

#include "base/time.hpp"
#include "modbus/result.hpp"

namespace m2m::polling {

/// Whether a device counts as there, and how long to leave it alone when it is not.
class Presence {
public:
    enum class State { unknown, online, offline };

    explicit Presence(int offline_after) : offline_after_(offline_after) {}

    State state() const { return state_; }

    void answered() { failures_ = 0; }

    void identified() {
        state_ = State::online;
        pause_ = Duration::zero();
    }

    /// A failure that counts, but cannot be the last: it may be the request that is at fault, not the device.
    void doubted() { failures_ = std::min(failures_ + 1, offline_after_ - 1); }

    void failed(modbus::FaultKind kind) {
        if (state_ != State::offline && ++failures_ < offline_after_) {
            return;
        }
        state_ = State::offline;
        // Probing a silent unit costs the others a timeout; the longest pause still finds it within half a minute.
        // A line that cannot be opened costs nobody anything.
        const Duration longest{kind == modbus::FaultKind::unreachable ? 4'000 : 24'000};
        pause_ = std::clamp(2 * pause_, Duration{1000}, longest);
    }

    /// Before the next try after a failure.
    Duration pause() const { return state_ == State::offline ? pause_ : Duration{250}; }

private:
    int offline_after_;
    int failures_ = 0;
    State state_ = State::unknown;
    Duration pause_{};
};

}  // namespace m2m::polling
