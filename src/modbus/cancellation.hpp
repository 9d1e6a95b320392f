#pragma once

#include <atomic>
#include <mutex>

#include "base/time.hpp"
#include "modbus/descriptor.hpp"

namespace m2m::modbus {

/// Lets another thread end the current wait and all later ones.
class Cancellation {
public:
    /// Throws std::system_error if the process has no descriptor left.
    Cancellation();

    void cancel();
    bool cancelled() const { return cancelled_; }

    /// Returns false at the deadline or when cancelled. With no `events`, it waits for a hang-up.
    bool wait(int descriptor, short events, Instant deadline) const;
    void sleep_until(Instant deadline) const { wait(-1, 0, deadline); }

    /// cancel() shuts this socket down, which ends a wait inside libmodbus. Pass -1 before closing it.
    void set_socket(int socket);

private:
    Descriptor event_;
    std::atomic<bool> cancelled_ = false;
    std::mutex mutex_;
    int socket_ = -1;
};

}  // namespace m2m::modbus
