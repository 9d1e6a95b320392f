#pragma once

#include <functional>
#include <future>
#include <thread>

#include "base/time.hpp"

namespace m2m::cli {

/// Turns Ctrl-C and SIGTERM into a request to stop, so that a serial port is left as it was found.
/// Make it before any other thread.
class Interruption {
public:
    /// `on_signal` runs on another thread.
    explicit Interruption(std::function<void()> on_signal);
    ~Interruption();

    /// Returns true on the signal, or false at the deadline.
    bool wait_until(Instant deadline) const;

private:
    std::future<void> signalled_;
    std::thread waiter_;
};

}  // namespace m2m::cli
