#include "simulator/load/load.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace m2m::simulator {
namespace {

using Kind = Quantity::Kind;
using Channel = Quantity::Channel;
using Part = Quantity::Part;
using Flow = Quantity::Flow;

constexpr int highest_order = 89;
constexpr double rated_amperes = 100;
constexpr double degrees_per_radian = 180 / std::numbers::pi;
constexpr double interharmonic_share = 0.05;  // of the harmonics
constexpr double harmonic_power_factor = 0.3;

/// Each order's share of the distortion; the squares add up to one. The shape is that of rectifier loads.
struct Spectrum {
    std::array<double, highest_order + 1> share{};
    double odd = 0;
    double even = 0;
    double mean_square_order = 0;

    Spectrum() {
        double sum = 0;
        for (int order = 2; order <= highest_order; ++order) {
            const double weight = order % 2 == 0 ? 0.01 : order % 3 == 0 ? 0.2 : 1;
            share[order] = weight / (order * order);
            sum += share[order] * share[order];
        }
        for (int order = 2; order <= highest_order; ++order) {
            share[order] /= std::sqrt(sum);
            auto& half = order % 2 == 0 ? even : odd;
            half = std::hypot(half, share[order]);
            mean_square_order += std::pow(share[order] * order, 2);
        }
    }
};

const Spectrum& spectrum() {
    static const Spectrum shape;
    return shape;
}

double quotient(double dividend, double divisor) {
    return divisor == 0 ? 0 : dividend / divisor;
}

double whole_rms(const Wave& wave) {
    return std::abs(wave.fundamental) * std::sqrt(1 + wave.distortion * wave.distortion);
}

/// The RMS value of the quantity's part of the wave, as a fraction of the fundamental.
double fraction_of(const Wave& wave, const Quantity& quantity) {
    const double harmonics = wave.distortion * (quantity.interharmonic ? interharmonic_share : 1);
    if (quantity.order == 1 && !quantity.interharmonic) {
        return 1;
    }
    if (quantity.order > 0) {
        return quantity.order > highest_order ? 0 : harmonics * spectrum().share[quantity.order];
    }
    switch (quantity.part) {
        case Part::whole:
            return std::sqrt(1 + wave.distortion * wave.distortion);
        case Part::fundamental:
            return 1;
        case Part::odd:
            return harmonics * spectrum().odd;
        case Part::even:
            return harmonics * spectrum().even;
        default:
            return harmonics;
    }
}

Wave wave_at(const Sample& sample, bool of_current, Channel channel) {
    const auto& waves = of_current ? sample.current : sample.voltage;
    if (channel == Channel::system) {
        channel = of_current || sample.wiring.neutral ? Channel::l1 : Channel::l1_l2;
    }
    const auto index = static_cast<std::size_t>(channel);
    if (channel <= Channel::l3) {
        return waves[index];
    }
    if (channel <= Channel::l3_l1) {
        const auto& from = waves[index % 3];
        return {from.fundamental - waves[(index + 1) % 3].fundamental, from.distortion};
    }
    const auto sum = waves[0].fundamental + waves[1].fundamental + waves[2].fundamental;
    const double share = !of_current ? 1.0 / 3 : channel == Channel::earth ? 0.002 : 1;
    return {sum * share, 3 * waves[0].distortion};
}

/// The symmetrical component: 1 is the positive sequence, 2 the negative, 0 the zero.
double sequence_of(const std::array<Wave, 3>& waves, int sequence) {
    const auto turn = std::polar(1.0, 2 * std::numbers::pi / 3 * sequence);
    return std::abs(waves[0].fundamental + turn * waves[1].fundamental + turn * turn * waves[2].fundamental) / 3;
}

double measure_wave(const Sample& sample, const Quantity& quantity) {
    const auto& waves = quantity.of_current ? sample.current : sample.voltage;
    const auto wave = wave_at(sample, quantity.of_current, quantity.channel);
    const double square = wave.distortion * wave.distortion;
    switch (quantity.kind) {
        case Kind::ratio:
            return 100 * fraction_of(wave, quantity);
        case Kind::rated_ratio:
            return 100 * fraction_of(wave, quantity) * std::abs(wave.fundamental) / rated_amperes;
        case Kind::positive_sequence:
            return sequence_of(waves, 1);
        case Kind::negative_sequence:
            return sequence_of(waves, 2);
        case Kind::zero_sequence:
            return sequence_of(waves, 0);
        case Kind::unbalance:
            return 100 * quotient(sequence_of(waves, 2), sequence_of(waves, 1));
        case Kind::zero_unbalance:
            return 100 * quotient(sequence_of(waves, 0), sequence_of(waves, 1));
        case Kind::deviation: {
            if (quantity.channel == Channel::system) {
                const auto range = std::minmax({whole_rms(waves[0]), whole_rms(waves[1]), whole_rms(waves[2])});
                return (range.second - range.first) / 2;
            }
            return 100 * (whole_rms(wave) / (quantity.channel <= Channel::l3 ? 230 : 230 * std::numbers::sqrt3) - 1);
        }
        case Kind::crest_factor:
            return std::numbers::sqrt2 * (1 + wave.distortion / 2);
        case Kind::k_factor:
            return (1 + square * spectrum().mean_square_order) / (1 + square);
        case Kind::real:
            return wave.fundamental.real();
        case Kind::imaginary:
            return wave.fundamental.imag();
        case Kind::angle:
            return std::arg(wave.fundamental) * degrees_per_radian;
        default:
            return std::abs(wave.fundamental) * fraction_of(wave, quantity);
    }
}

double phase_power(const Wave& voltage, const Wave& current, const Quantity& quantity) {
    const auto fundamental = voltage.fundamental * std::conj(current.fundamental);
    const auto harmonics = fundamental * voltage.distortion * current.distortion * harmonic_power_factor;
    if (quantity.kind == Kind::apparent) {
        return std::abs(fundamental) * fraction_of(voltage, quantity) * fraction_of(current, quantity);
    }
    if (quantity.kind == Kind::distortion) {
        const double apparent = whole_rms(voltage) * whole_rms(current);
        return std::sqrt(std::max(0.0, apparent * apparent - std::norm(fundamental + harmonics)));
    }
    auto power = fundamental + harmonics;
    if (quantity.part == Part::fundamental || quantity.order == 1) {
        power = fundamental;
    } else if (quantity.part != Part::whole || quantity.order > 1) {
        power = fundamental * fraction_of(voltage, quantity) * fraction_of(current, quantity) * harmonic_power_factor;
    }
    return quantity.kind == Kind::active ? power.real() : power.imag();
}

double measure_factor(const Sample& sample, const Quantity& quantity) {
    const auto power = [&](Kind kind, Part part) {
        return measure(sample, {.kind = kind, .channel = quantity.channel, .part = part});
    };
    const bool fundamental =
        quantity.part == Part::fundamental || quantity.kind == Kind::tan_phi || quantity.kind == Kind::lag;
    const auto part = fundamental ? Part::fundamental : Part::whole;
    const double active = power(Kind::active, part);
    const double reactive = power(Kind::reactive, part);
    const double apparent = fundamental ? std::hypot(active, reactive) : power(Kind::apparent, part);
    switch (quantity.kind) {
        case Kind::tan_phi:
            return quotient(reactive, active);
        case Kind::reactive_factor:
            return quotient(reactive, apparent);
        case Kind::load_factor:
            return std::copysign(1 - std::abs(quotient(active, apparent)), reactive);
        case Kind::lag:
            return std::atan2(reactive, active) * degrees_per_radian;
        default:
            return quotient(active, apparent);
    }
}

double sum_over_phases(const Sample& sample, Quantity quantity, Channel first, std::span<const Pin> pins) {
    double sum = 0;
    for (std::size_t phase = 0; phase < sample.wiring.phases; ++phase) {
        quantity.channel = static_cast<Channel>(static_cast<std::size_t>(first) + phase);
        sum += measure(sample, quantity, pins);
    }
    return sum;
}

}  // namespace

double measure(const Sample& sample, const Quantity& quantity, std::span<const Pin> pins) {
    for (const auto& pin : pins) {
        if (pin.quantity == quantity) {
            return pin.value;
        }
    }
    if (quantity.quadrant != 0) {
        const double active = measure(sample, {.kind = Kind::active, .channel = quantity.channel}, pins);
        const double reactive = measure(sample, {.kind = Kind::reactive, .channel = quantity.channel}, pins);
        const int quadrant = reactive >= 0 ? (active >= 0 ? 1 : 2) : (active < 0 ? 3 : 4);
        return quadrant == quantity.quadrant ? std::abs(reactive) : 0;
    }
    const bool is_power = quantity.kind >= Kind::active && quantity.kind <= Kind::distortion;
    if (quantity.flow != Flow::net && (is_power || quantity.kind == Kind::deviation)) {
        auto signed_quantity = quantity;
        signed_quantity.flow = Flow::net;
        const double net = measure(sample, signed_quantity, pins);
        return quantity.flow == Flow::total ? std::abs(net)
                                            : std::max(0.0, quantity.flow == Flow::forward ? net : -net);
    }
    if (quantity.channel == Channel::average || quantity.channel == Channel::line_average) {
        const auto first = quantity.channel == Channel::average ? Channel::l1 : Channel::l1_l2;
        return sum_over_phases(sample, quantity, first, pins) / static_cast<double>(sample.wiring.phases);
    }
    if (is_power) {
        if (quantity.channel == Channel::system) {
            return sum_over_phases(sample, quantity, Channel::l1, pins);
        }
        return phase_power(wave_at(sample, false, quantity.channel), wave_at(sample, true, quantity.channel), quantity);
    }
    switch (quantity.kind) {
        case Kind::frequency:
            return sample.frequency;
        case Kind::frequency_deviation:
            return sample.frequency - 50;
        case Kind::rotation:
            return sample.wiring.phases == 3 ? 1 : 0;
        case Kind::flicker:
            return 0.3 + 0.1 * sample.drift;
        case Kind::seconds:
            return 1;
        case Kind::unknown:
            return 20 + 2 * sample.drift;
        default:
            return quantity.kind < Kind::active ? measure_wave(sample, quantity) : measure_factor(sample, quantity);
    }
}

}  // namespace m2m::simulator
