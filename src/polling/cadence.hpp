#pragma once

#include <cstdint>

#include "base/time.hpp"

namespace m2m::polling {

/// When one recurring job is due, and how urgent it then is.
///
/// Rounds lie on a fixed grid, so they do not drift; rounds that could not be made are left out, so no backlog
/// builds. Of the jobs that are due, the one whose patience ends first makes the next request. A job's patience
/// starts anew with each request, so a long one takes turns with the others and none starves.
class Cadence {
public:
    /// An interval of zero: only when asked.
    Cadence(Duration interval, Duration patience) : interval_(interval), patience_(patience) {}

    Duration interval() const { return interval_; }
    Instant due() const { return due_; }
    /// Only for a job that is due.
    Instant deadline() const { return asked_ ? due_ : due_ + patience_; }

    /// The first round is at `first`, the others a whole number of intervals from `origin`. With one origin for all
    /// jobs, meters are read at the same moments and the machine wakes once for all of them.
    void start(Instant first, Instant origin);
    void stop();

    /// One extra round, ahead of what merely is due; the grid stays.
    void ask(Instant now);
    /// The round goes on, not before `at`.
    void resume(Instant at);
    /// The round is over. Returns how many were left out.
    std::uint64_t finish(Instant now);

private:
    Instant due_ = Instant::max();
    Instant next_on_grid_ = Instant::max();
    SteadyClock::duration first_offset_{};  ///< how far the first round lies behind its place on the grid
    Duration interval_;
    Duration patience_;
    bool asked_ = false;
};

}  // namespace m2m::polling
