#pragma once

#include <array>
#include <complex>
#include <cstdint>
#include <span>
#include <string_view>

#include "simulator/load/quantity.hpp"

namespace m2m::simulator {

/// A voltage or a current: the RMS phasor of its fundamental, and all its harmonics as a fraction of that.
struct Wave {
    std::complex<double> fundamental;
    double distortion = 0;
};

/// How the load is connected.
struct Wiring {
    std::size_t phases = 3;
    bool balanced = false;
    bool neutral = true;

    /// From the values that profiles give `wiring`; anything else is four-wire unbalanced.
    static Wiring named(std::string_view name);
};

/// The state of the supply at one moment. Every reading is derived from it, which is why they agree.
struct Sample {
    Wiring wiring;
    std::array<Wave, 3> voltage;
    std::array<Wave, 3> current;
    double frequency = 0;
    double drift = 0;  ///< between -1 and 1, for what does not follow from the waves

    /// The same currents flowing the other way.
    Sample reversed() const;
};

/// An inductive consumer of about 25 kW on a 230/400 V, 50 Hz supply, as a smooth function of time.
class Load {
public:
    explicit Load(std::uint32_t seed);

    /// Averaged over the `window` seconds that end at `seconds`.
    Sample at(double seconds, const Wiring& wiring, double window = 0) const;

private:
    /// Three sines of very different periods, whose sum stays between -1 and 1.
    struct Drift {
        std::array<double, 3> speed{};
        std::array<double, 3> offset{};

        double at(double seconds, double window) const;
    };
    struct Phase {
        Drift voltage, current, lag, distortion;
        double amperes = 0;
    };

    std::array<Phase, 3> phases_;
    Drift grid_, demand_, frequency_;
};

/// A quantity that is held at a value, whatever the load does.
struct Pin {
    Quantity quantity;
    double value = 0;
};

/// In the units of docs/points.md. A pinned power also decides its totals, its directions and so its energy.
double measure(const Sample& sample, const Quantity& quantity, std::span<const Pin> pins = {});

}  // namespace m2m::simulator
