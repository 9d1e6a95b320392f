#include "cli/interruption.hpp"

#include <csignal>

namespace m2m::cli {

Interruption::Interruption(std::function<void()> on_signal) {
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

Interruption::~Interruption() {
    pthread_kill(waiter_.native_handle(), SIGINT);
    waiter_.join();
}

bool Interruption::wait_until(Instant deadline) const {
    return signalled_.wait_until(deadline) == std::future_status::ready;
}

}  // namespace m2m::cli
