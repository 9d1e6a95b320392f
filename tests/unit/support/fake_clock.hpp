#pragma once

#include <algorithm>

#include "base/time.hpp"

namespace m2m::testing {

/// Time that passes only when a test says so.
class FakeClock : public Clock {
public:
    static constexpr Instant start{std::chrono::hours{1}};

    Time utc_at_start = std::chrono::sys_days{std::chrono::year{2026} / 3 / 1};

    Instant now() const override { return now_; }
    Time utc() const override { return utc_at_start + std::chrono::floor<Duration>(now_ - start); }

    void advance(Duration duration) { now_ += duration; }
    void advance_to(Instant instant) { now_ = std::max(now_, instant); }

private:
    Instant now_ = start;
};

}  // namespace m2m::testing
