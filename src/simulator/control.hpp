#pragma once

#include <list>

#include "simulator/line/port.hpp"

namespace m2m::simulator {

/// The control commands of docs/simulator.md.
class Control {
public:
    Control(Simulation& simulation, std::list<Port>& ports) : simulation_(simulation), ports_(ports) {}

    /// Runs one line, and returns its answer.
    Fields run(std::string_view line, Instant now);

    /// Adds the log entries that `rate` has made due, and returns when to call again.
    Instant keep_rates(Instant now);

private:
    using Arguments = std::span<const std::string_view>;

    struct Rate {
        double per_second = 0;
        Instant since;
        std::int64_t added = 0;
    };

    Fields execute(std::string_view verb, Arguments arguments, Instant now);
    Fields execute_on_meter(std::string_view verb, Arguments arguments, Instant now);
    void set_plugged(bool plugged);

    Simulation& simulation_;
    std::list<Port>& ports_;
    std::map<std::pair<Meter*, std::string>, Rate> rates_;
};

/// Splits at spaces and tabs.
std::vector<std::string_view> words_of(std::string_view line);

}  // namespace m2m::simulator
