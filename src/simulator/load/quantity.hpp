#pragma once

#include <cstdint>
#include <string_view>

namespace m2m::simulator {

/// Something that can be measured on a Sample.
struct Quantity {
    enum class Kind : std::uint8_t {
        // Of a voltage or a current:
        rms,
        ratio,
        rated_ratio,
        positive_sequence,
        negative_sequence,
        zero_sequence,
        unbalance,
        zero_unbalance,
        deviation,
        crest_factor,
        k_factor,
        angle,
        real,
        imaginary,
        // Of both:
        active,
        reactive,
        apparent,
        distortion,
        power_factor,
        tan_phi,
        reactive_factor,
        load_factor,
        lag,
        // Of neither:
        frequency,
        frequency_deviation,
        rotation,
        flicker,
        seconds,
        unknown,
    };
    enum class Channel : std::uint8_t {
        l1,
        l2,
        l3,
        l1_l2,
        l2_l3,
        l3_l1,
        neutral,
        earth,
        system,
        average,
        line_average
    };
    enum class Part : std::uint8_t { whole, fundamental, harmonics, odd, even };
    enum class Flow : std::uint8_t { net, forward, backward, total };

    Kind kind = Kind::unknown;
    Channel channel = Channel::system;
    Part part = Part::whole;
    Flow flow = Flow::net;
    bool of_current = false;
    bool interharmonic = false;
    int quadrant = 0;  ///< of the whole system or a phase; 0: any
    int order = 0;     ///< 0: all of `part`

    bool operator==(const Quantity&) const = default;
};

/// What a point's name says, by the rules of docs/points.md.
struct Meaning {
    Quantity quantity;  ///< of an energy, the power that it adds up
    bool energy = false;
    int tariff = 0;
    bool mean = false;
    int periods_ago = 0;
    bool is_max = false;
    bool is_min = false;
    bool past = false;  ///< of a period that is over, so it no longer moves
};

/// A name outside the vocabulary is understood by its unit where that is possible, and is otherwise `unknown`.
Meaning meaning_of(std::string_view name, std::string_view unit = {});

}  // namespace m2m::simulator
