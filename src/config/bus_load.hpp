#pragma once

#include "config/config.hpp"

namespace m2m::config {

/// What the frames and silences of a read take on a serial line. It is zero for other buses.
profile::ReadTime wire_time_of_reads(const modbus::Endpoint& line, Duration request_delay = {});

/// One polled group of one device, if the device is what its profile assumes.
struct PlannedPoll {
    const Device* device = nullptr;
    std::string group;
    Duration interval{};
    std::size_t points = 0;
    std::vector<Span> reads;
    std::chrono::microseconds line_time{};  ///< of its pauses, and on a serial line of its frames
};

/// In the order of the devices, and of their profiles' groups.
std::vector<PlannedPoll> planned_polls(const Bus& bus);

/// The share of a line's time that its polls need; above 1 they cannot all be met. On a network line only the
/// pauses are known, and without those there is no prediction.
std::optional<double> predicted_load(const Bus& bus);

/// If the line cannot meet its intervals, a sentence that says so and names intervals that would fit.
std::optional<std::string> overload_advice(const Bus& bus);

}  // namespace m2m::config
