#include "bridge/fleet.hpp"

#include <algorithm>

namespace m2m::bridge {

Fleet::Fleet(mqtt::Session& session, const mqtt::Topics& topics, home_assistant::Discovery& discovery,
             records::Store& store, commands::Desk& desk)
    : publishers_{session, topics, discovery, {session, topics, store}}, store_(store), desk_(desk) {}

Fleet::~Fleet() {
    stop();
}

std::vector<std::unique_ptr<polling::Worker>> Fleet::retire_workers(const std::vector<config::Bus>& staying) {
    std::vector<std::unique_ptr<polling::Worker>> retired;
    const std::unique_lock lock{mutex_};
    for (auto running = buses_.begin(); running != buses_.end();) {
        const bool stays = std::any_of(staying.begin(), staying.end(), [&running](const config::Bus& bus) {
            return bus.key == running->first && bus.endpoint == running->second.endpoint;
        });
        if (!stays) {
            running->second.worker->stop();
            retired.push_back(std::move(running->second.worker));
        }
        running = stays ? std::next(running) : buses_.erase(running);
    }
    return retired;
}

void Fleet::stop() {
    retire_workers({}).clear();
}

void Fleet::configure(const std::vector<config::Bus>& buses) {
    // First, so that a port is closed before another bus opens it.
    retire_workers(buses).clear();

    auto left_behind = publishers_.retained.load();
    std::map<std::string, std::shared_ptr<DeviceOutlet>> outlets;
    for (const auto& bus : buses) {
        for (const auto& device : bus.devices) {
            const auto old = outlets_.find(device.key);
            if (old != outlets_.end() && *old->second->config() == device) {
                outlets[device.key] = old->second;
                continue;
            }
            auto config = std::make_shared<const config::Device>(device);
            outlets[device.key] = old != outlets_.end() ? old->second->succeed(std::move(config))
                                                        : std::make_shared<DeviceOutlet>(publishers_, std::move(config),
                                                                                         left_behind[device.key]);
        }
    }
    for (const auto& [key, outlet] : outlets_) {
        if (!outlets.contains(key)) {
            outlet->withdraw();
        }
    }
    for (const auto& [key, names] : left_behind) {
        if (!outlets.contains(key) && !outlets_.contains(key)) {
            publishers_.retained.withdraw(key, names);
        }
    }

    const std::unique_lock lock{mutex_};
    outlets_ = std::move(outlets);
    for (const auto& bus : buses) {
        auto& running = buses_[bus.key];
        if (!running.worker) {
            running.endpoint = bus.endpoint;
            running.worker =
                std::make_unique<polling::Worker>(bus.key, modbus::make_link(bus.key, bus.endpoint), store_, desk_);
        }
        running.outlets.clear();
        std::vector<polling::Worker::Assignment> assignments;
        for (const auto& device : bus.devices) {
            const auto& outlet = running.outlets.emplace_back(outlets_.at(device.key));
            assignments.push_back({outlet->config(), outlet});
        }
        running.worker->assign(std::move(assignments));
    }
}

void Fleet::ask(const std::string& device, const std::string& group) {
    const std::shared_lock lock{mutex_};
    const auto outlet = outlets_.find(device);
    const auto bus = outlet != outlets_.end() ? buses_.find(outlet->second->config()->bus) : buses_.end();
    if (bus != buses_.end()) {
        bus->second.worker->ask(device, group);
    } else {
        log::debug("get for the unknown device \"{}\"", device);
    }
}

void Fleet::command_waits(const std::string& bus) {
    const std::shared_lock lock{mutex_};
    if (const auto running = buses_.find(bus); running != buses_.end()) {
        running->second.worker->command_waits();
    }
}

void Fleet::measure_load(Instant now) {
    const std::unique_lock lock{mutex_};
    for (auto& entry : buses_) {
        auto& bus = entry.second;
        const auto busy = bus.worker->traffic().busy;
        if (const std::chrono::duration<double> period = now - bus.measured_at; period.count() >= 0.5) {
            bus.load = std::min((busy - bus.busy_then) / period, 1.0);
            bus.busy_then = busy;
            bus.measured_at = now;
        }
    }
}

std::vector<http::BusStatus> Fleet::status() const {
    std::vector<http::BusStatus> all;
    std::vector<std::vector<std::shared_ptr<DeviceOutlet>>> outlets;
    {
        const std::shared_lock lock{mutex_};
        for (const auto& [key, bus] : buses_) {
            // A command may make a few dozen requests, and each may time out.
            Duration patience = std::chrono::minutes{1};
            for (const auto& outlet : bus.outlets) {
                patience = std::max(patience, 50 * outlet->config()->timeout);
            }
            const auto& progress = bus.worker->progress();
            all.push_back({key, modbus::to_url(bus.endpoint),
                           SteadyClock::now() - progress.last_sign_of_life.load() < patience, bus.load, progress.polls,
                           progress.late_polls, bus.worker->traffic()});
            outlets.push_back(bus.outlets);
        }
    }
    for (std::size_t index = 0; index < all.size(); ++index) {
        for (const auto& outlet : outlets[index]) {
            all[index].devices.push_back(outlet->status());
        }
    }
    return all;
}

}  // namespace m2m::bridge
