#pragma once

#include <functional>
#include <optional>
#include <unordered_map>

#include "simulator/load/load.hpp"
#include "simulator/meter/register_map.hpp"

namespace m2m::simulator {

/// The measuring half of a meter: readings, means, counters and extremes of one load, worked out when asked for.
/// Counters and extremes are kept by address, so that they outlast a change of wiring.
class Instrument {
public:
    struct Peak {
        double value = 0;
        std::optional<Time> time;
    };

    /// With `steady_extremes`, only pinned values and resets move the extremes.
    Instrument(std::uint32_t seed, Time start, bool steady_extremes);

    void connect(const Wiring& wiring);
    void advance(double seconds, Time time);

    double reading(const Meaning& meaning);
    void pin(const Quantity& quantity, double value);
    void release(const Quantity& quantity);

    /// Adds what has flowed since the last call to those of the counters that `counts` accepts.
    void accumulate(std::span<const Slot* const> counters, const std::function<bool(const Slot&)>& counts);
    double& counter(const Slot& slot);

    /// Brings the extreme up to date with the present reading.
    Peak& extreme(const Slot& slot);
    void reset_extreme(const Slot& slot);

private:
    const Sample& sample_for(const Meaning& meaning);
    double starting_count(const Slot& slot) const;
    Peak starting_peak(const Slot& slot);

    Load load_;
    Wiring wiring_;
    Time start_;
    bool steady_extremes_;

    double seconds_ = 0;
    Time time_;
    std::optional<Sample> present_;
    std::map<int, Sample> means_;              ///< by periods ago
    std::array<std::vector<Sample>, 2> past_;  ///< before the start: moments, and means
    std::vector<Pin> pins_;

    double counted_until_ = 0;
    std::unordered_map<std::uint32_t, double> counters_;
    std::unordered_map<std::uint32_t, Peak> extremes_;
};

}  // namespace m2m::simulator
