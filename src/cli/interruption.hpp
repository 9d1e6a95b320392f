#pragma once

#include <csignal>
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
    explicit Interruption(std::function<void()> on_signal) {
        sigset_t signals;
        sigemptyset(&signals);
        sigaddset(&signals, SIGINT);
        sigaddset(&signals, SIGTERM);
        pthread_sigmask(SIG_BLOCK, &signals, nullptr);

        std::promise<void> promise;
        signalled_ = promise.get_future();
        waiter_ = std::thread{[signals, promise = std::move(promise), on_signal = std::move(on_signal)]() mutable {
            int number = 0;
            sigwait(&signals, &number);
            promise.set_value();
            on_signal();
        }};
    }

    ~Interruption() {
        pthread_kill(waiter_.native_handle(), SIGINT);
        waiter_.join();
    }

    /// Returns true on the signal, or false at the deadline.
    bool wait_until(Instant deadline) const { return signalled_.wait_until(deadline) == std::future_status::ready; }

private:
    std::future<void> signalled_;
    std::thread waiter_;
};

}  // namespace m2m::cli
