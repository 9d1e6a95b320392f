#pragma once

#include <string_view>

#include "simulator/meter/meter.hpp"

namespace m2m::simulator {

/// The mean of a quantity, by its point name, over the interval that ends now.
inline double interval_mean(Meter& meter, std::string_view name, int intervals_ago = 0) {
    auto meaning = meaning_of(name);
    meaning.mean = true;
    meaning.periods_ago = intervals_ago;
    return meter.instrument().reading(meaning);
}

/// Camille Bauer's meters keep five floats in a row: the last interval's mean, and the four before it.
inline void push_mean(Meter& meter, const Span& row, Words newest) {
    const auto before = meter.registers().get(row);
    newest.insert(newest.end(), before.begin(), before.end() - 2);
    meter.registers().put(row, newest);
}

}  // namespace m2m::simulator
