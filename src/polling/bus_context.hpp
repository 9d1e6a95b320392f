#pragma once

#include <atomic>

#include "commands/command_queue.hpp"
#include "modbus/link.hpp"
#include "polling/scheduler.hpp"
#include "records/store.hpp"

namespace m2m::polling {

/// What all buses share. It must outlive them.
struct Services {
    records::Store& store;
    commands::CommandQueue& commands;
    const Clock& clock = host_clock;
    /// All polls lie on one grid from here, so that the machine wakes once for all meters.
    Instant grid_origin = clock.now();
};

/// What a bus has done. Any thread may read it.
struct PollCounts {
    std::atomic<std::uint64_t> polls{0};
    std::atomic<std::uint64_t> late_polls{0};
};

/// What the devices of one bus share.
struct BusContext {
    const Services& services;
    modbus::Link& link;
    Scheduler scheduler{services.clock};
    PollCounts counts;
    /// A device has stopped identifying, so the commands that wait for it can start.
    std::function<void()> wake_commands;
};

}  // namespace m2m::polling
