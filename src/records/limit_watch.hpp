#pragma once

#include "config/config.hpp"
#include "records/changes.hpp"
#include "records/store.hpp"

namespace m2m::records {

/// Follows one of the user's alarm limits through the readings of its point.
class LimitWatch {
public:
    /// The limit must outlive it. `interval` is how often its point is read.
    LimitWatch(const config::Limit& limit, std::size_t index, Duration interval, const LastSeen& stored);

    void observe(const profile::Reading& reading, Instant now, Derived& derived);

private:
    bool beyond(double number, double margin) const;

    const config::Limit* limit_;
    std::size_t index_;
    Duration longest_silence_;
    bool raised_;
    std::optional<Instant> beyond_since_;
    Instant last_reading_;
};

/// Drops the stored state of each alarm limit that the device no longer has, or that has other bounds now.
void forget_changed_limits(Store& store, const config::Device& device);

}  // namespace m2m::records
