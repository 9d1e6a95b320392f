#pragma once

#include <algorithm>
#include <optional>
#include <utility>

#include "base/time.hpp"
#include "modbus/result.hpp"

namespace m2m::polling {

/// Counts a device's failed requests, and says how long to leave the device alone once it is offline.
class Availability {
public:
    explicit Availability(int offline_after) : offline_after_(offline_after) {}

    void on_answer() { failures_ = 0; }
    /// Returns whether enough requests have failed in a row to take the device offline.
    bool on_failure() { return ++failures_ >= offline_after_; }

    /// Returns the pause before the next probe, which doubles each time.
    Duration back_off(modbus::FaultKind kind) {
        // Probing a silent meter costs the others a timeout, and the longest pause still finds it within half a
        // minute. A line that cannot be opened costs nobody anything.
        const Duration longest{kind == modbus::FaultKind::unreachable ? 4'000 : 24'000};
        return pause_.emplace(std::clamp(2 * pause_.value_or(Duration{}), Duration{1000}, longest));
    }
    bool is_backing_off() const { return pause_ > Duration::zero(); }
    /// Ends the back-off. Only values do that, because some meters answer their identification and nothing else.
    /// Returns false if the device was online already.
    bool on_online() { return std::exchange(pause_, Duration::zero()) != Duration::zero(); }

private:
    int offline_after_;
    int failures_ = 0;
    std::optional<Duration> pause_;  ///< It is zero while the device is online, and empty before it is known.
};

}  // namespace m2m::polling
