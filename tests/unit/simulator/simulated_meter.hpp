#pragma once

#include <string>

#include "base/text.hpp"
#include "simulator/meter/functions.hpp"
#include "simulator/simulated_meters.hpp"

namespace m2m::simulator {

/// One quiet meter, on a clock that the test moves. Requests and replies are PDUs in hexadecimal.
class SimulatedMeter {
public:
    explicit SimulatedMeter(const std::string& profile, const std::string& zone = "UTC")
        : meters_({.meters = {"1=" + profile},
                   .profile_dirs = {SOURCE_DIR "/tests/unit/simulator"},
                   .time_zone = zone,
                   .quiet = true},
                  now_) {}

    Meter* operator->() { return meters_.find(1); }
    SimulatedMeters& meters() { return meters_; }

    void wait(Duration duration) { (*this)->advance(now_ += duration); }
    double operator[](std::string_view point) { return to_number((*this)->get(point)).value(); }
    std::uint32_t log(std::string_view name, std::uint32_t count) { return (*this)->family().add_entries(name, count); }

    std::string ask(std::string_view request) { return to_hex(answer(*meters_.find(1), bytes_of(request))); }

    static Bytes bytes_of(std::string_view hex) {
        Bytes bytes;
        for (const auto pair : split(hex, ' ')) {
            bytes.push_back(static_cast<std::uint8_t>(std::stoi(std::string(pair), nullptr, 16)));
        }
        return bytes;
    }

private:
    Instant now_ = SteadyClock::now();
    SimulatedMeters meters_;
};

}  // namespace m2m::simulator
