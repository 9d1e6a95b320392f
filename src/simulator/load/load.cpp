#include "simulator/load/load.hpp"

#include <cmath>
#include <numbers>
#include <random>

namespace m2m::simulator {

Wiring Wiring::named(std::string_view name) {
    return {.phases = name == "single_phase"  ? 1U
                      : name == "split_phase" ? 2U
                                              : 3U,
            .balanced = name.find("_balanced") != std::string_view::npos,
            .neutral = !name.starts_with("three_wire") && name != "delta"};
}

Sample Sample::reversed() const {
    auto result = *this;
    for (auto& wave : result.current) {
        wave.fundamental = -wave.fundamental;
    }
    return result;
}

Load::Load(std::uint32_t seed) {
    // The engine's output is the same in every standard library; that of the distributions is not.
    std::mt19937 engine(seed);
    const auto between = [&engine](double low, double high) {
        return low + (high - low) * static_cast<double>(engine()) / static_cast<double>(std::mt19937::max());
    };
    const auto make_drift = [&between] {
        constexpr std::array periods{5.0, 70.0, 1500.0};
        Drift drift;
        for (std::size_t index = 0; index < periods.size(); ++index) {
            drift.speed[index] = 2 * std::numbers::pi / (periods[index] * between(0.7, 1.4));
            drift.offset[index] = between(0, 2 * std::numbers::pi);
        }
        return drift;
    };
    const double size = between(25, 55);
    for (auto& phase : phases_) {
        phase = {make_drift(), make_drift(), make_drift(), make_drift(), size * between(0.9, 1.1)};
    }
    grid_ = make_drift();
    demand_ = make_drift();
    frequency_ = make_drift();
}

double Load::Drift::at(double seconds, double window) const {
    constexpr std::array weights{0.15, 0.45, 0.4};
    double sum = 0;
    for (std::size_t index = 0; index < weights.size(); ++index) {
        const double half = speed[index] * window / 2;
        const double smoothing = window > 0 ? std::sin(half) / half : 1;
        sum += weights[index] * smoothing * std::sin(speed[index] * seconds + offset[index] - half);
    }
    return sum;
}

Sample Load::at(double seconds, const Wiring& wiring, double window) const {
    const auto now = [&](const Drift& drift) { return drift.at(seconds, window); };
    const double grid = now(grid_);
    const double demand = now(demand_);
    const double spacing = wiring.phases == 2 ? std::numbers::pi : 2 * std::numbers::pi / 3;

    Sample sample{.wiring = wiring, .frequency = 50 + 0.04 * now(frequency_), .drift = grid};
    for (std::size_t index = 0; index < wiring.phases; ++index) {
        const auto& phase = phases_[wiring.balanced ? 0 : index];
        const double angle = -spacing * static_cast<double>(index);
        const double distortion = now(phase.distortion);
        const double volts = 230 + 2 * grid - demand + now(phase.voltage);
        const double amperes = phase.amperes * (1 + 0.25 * demand + 0.1 * now(phase.current));
        const double lag = 0.35 + 0.08 * now(phase.lag);
        sample.voltage[index] = {std::polar(volts, angle), 0.022 + 0.005 * distortion};
        sample.current[index] = {std::polar(amperes, angle - lag), 0.09 + 0.025 * distortion};
    }
    if (!wiring.neutral && !wiring.balanced) {
        sample.current[1].fundamental = -sample.current[0].fundamental - sample.current[2].fundamental;
    }
    return sample;
}

}  // namespace m2m::simulator
