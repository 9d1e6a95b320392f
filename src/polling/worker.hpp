#pragma once

#include <condition_variable>
#include <mutex>
#include <thread>

#include "polling/bus.hpp"

namespace m2m::polling {

/// The thread that owns one bus. Its methods are for any other thread, and none waits for the line.
class Worker {
public:
    /// Leaves the line alone until it is assigned a device. The services must outlive it.
    Worker(const std::string& key, const Services& services, std::unique_ptr<modbus::Link> link);
    /// Stops, and waits for the thread.
    ~Worker();

    void assign(Assignment assignment);
    void ask(const std::string& device, const std::string& group);
    void wake_commands();
    /// Ends the request under way, and all work.
    void stop();

    const PollCounts& counts() const { return bus_.counts(); }
    modbus::Traffic traffic() const { return link_->traffic(); }
    /// When the thread last began a step or woke up. If that is long ago, it is stuck.
    Instant last_active() const { return last_active_; }

private:
    /// What other threads have asked for since the last step.
    struct Inbox {
        std::optional<Assignment> assignment;
        std::set<std::pair<std::string, std::string>> groups;  ///< by device
        bool command = false;
        bool stop = false;
    };

    template <typename Change>
    void post(const Change& change);
    void run(const std::string& key);

    std::unique_ptr<modbus::Link> link_;
    Bus bus_;
    std::atomic<Instant> last_active_{SteadyClock::now()};

    std::mutex mutex_;
    std::condition_variable posted_;
    Inbox inbox_;
    bool has_news_ = false;
    std::thread thread_;
};

}  // namespace m2m::polling
