#pragma once

#include "polling/command_job.hpp"

namespace m2m::polling {

/// What a bus is to do.
struct Assignment {
    struct Entry {
        std::shared_ptr<const config::Device> config;
        std::shared_ptr<DeviceListener> listener;
    };

    std::vector<std::string> allow;  ///< the broadcasts
    /// A device whose listener is the same as before carries on, so its configuration must poll like the old one.
    std::vector<Entry> devices;
};

/// The devices of one line, and their jobs. It has no thread and never sleeps, so it can run in simulated time.
class Bus {
public:
    /// The services and the link must outlive it.
    Bus(std::string key, const Services& services, modbus::Link& link);

    /// An empty assignment ends all work. If this throws, it can be called again.
    void assign(const Assignment& assignment);
    void ask(const std::string& device, const std::string& group);
    void wake_commands() { commands_.wake(); }

    /// Makes one step if any is due. Returns when to call it again, unless another method is called before that.
    Instant run_next();

    const PollCounts& counts() const { return context_.counts; }

private:
    BusContext context_;
    config::Bus config_;  ///< Only its key and `allow` are set.
    std::list<Device> devices_;
    CommandJob commands_{context_, config_, devices_};
    Instant next_tick_;
};

}  // namespace m2m::polling
