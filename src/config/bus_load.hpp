#pragma once

#include "config/config.hpp"

namespace m2m::config {

/// The share of a serial line's time that its polls need; above 1 they cannot all be met. Nothing for other buses.
std::optional<double> predicted_load(const Bus& bus);

/// If the line cannot meet its intervals, a sentence that says so and names intervals that would fit.
std::optional<std::string> overload_advice(const Bus& bus);

}  // namespace m2m::config
