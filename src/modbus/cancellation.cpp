#include "modbus/cancellation.hpp"

#include <poll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <system_error>

namespace m2m::modbus {

Cancellation::Cancellation() : event_(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)) {
    if (!event_) {
        throw std::system_error(errno, std::generic_category(), "cannot set up a bus (see ulimit -n)");
    }
}

void Cancellation::cancel() {
    cancelled_ = true;
    eventfd_write(event_.get(), 1);
    const std::lock_guard lock(mutex_);
    if (socket_ >= 0) {
        shutdown(socket_, SHUT_RD);
    }
}

bool Cancellation::wait(int descriptor, short events, Instant deadline) const {
    std::array<pollfd, 2> watched{{{descriptor, events, 0}, {event_.get(), POLLIN, 0}}};
    while (!cancelled_) {
        const std::chrono::nanoseconds left = std::max(deadline - SteadyClock::now(), SteadyClock::duration::zero());
        const auto seconds = std::chrono::floor<std::chrono::seconds>(left);
        timespec timeout{};
        timeout.tv_sec = static_cast<time_t>(seconds.count());
        timeout.tv_nsec = static_cast<long>((left - seconds).count());
        if (ppoll(watched.data(), watched.size(), &timeout, nullptr) >= 0 || errno != EINTR) {
            return watched[0].revents != 0 && !cancelled_;
        }
    }
    return false;
}

void Cancellation::set_socket(int socket) {
    const std::lock_guard lock(mutex_);
    socket_ = socket;
}

}  // namespace m2m::modbus
