#pragma once

#include <span>

#include "simulator/load/load.hpp"
#include "simulator/load/quantity.hpp"

namespace m2m::simulator {

/// A quantity that is held at a value, whatever the load does.
struct Pin {
    Quantity quantity;
    double value = 0;
};

/// In the units of docs/points.md. A pinned power also decides its totals, its directions and so its energy.
double measure(const Sample& sample, const Quantity& quantity, std::span<const Pin> pins = {});

}  // namespace m2m::simulator
