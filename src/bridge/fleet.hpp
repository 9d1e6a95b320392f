#pragma once

#include <shared_mutex>

#include "bridge/device_outlet.hpp"
#include "polling/worker.hpp"

namespace m2m::bridge {

/// The buses that run, and their devices. configure() and measure_load() are for one thread, the rest for any.
class Fleet {
public:
    /// All must outlive it.
    Fleet(mqtt::Session& session, const mqtt::Topics& topics, home_assistant::Discovery& discovery,
          records::Store& store, commands::Desk& desk);
    ~Fleet();

    /// Starts, changes and stops only what differs from before.
    void configure(const std::vector<config::Bus>& buses);
    /// Returns when no worker runs.
    void stop();

    void ask(const std::string& device, const std::string& group);
    void command_waits(const std::string& bus);

    /// Closes the period over which each bus's load is taken.
    void measure_load(Instant now);
    std::vector<http::BusStatus> status() const;

private:
    struct RunningBus {
        modbus::Endpoint endpoint;
        std::unique_ptr<polling::Worker> worker;
        std::vector<std::shared_ptr<DeviceOutlet>> outlets;
        Instant measured_at = SteadyClock::now();
        std::chrono::microseconds busy_then{};
        double load = 0;
    };

    std::vector<std::unique_ptr<polling::Worker>> retire_workers(const std::vector<config::Bus>& staying);

    Publishers publishers_;
    records::Store& store_;
    commands::Desk& desk_;

    /// Never held while the session is called: its threads take it.
    mutable std::shared_mutex mutex_;
    std::map<std::string, RunningBus> buses_;
    std::map<std::string, std::shared_ptr<DeviceOutlet>> outlets_;
};

}  // namespace m2m::bridge
