#pragma once

#include "profile/loader/point_template.hpp"
#include "profile/loader/repeats.hpp"

namespace m2m::profile::loader {

/// Adds the commands that `writable`, `preset` and `reset` make of one copy of a row.
void add_point_commands(Draft& draft, const Row& row, const PointTemplate& shape, const Point& point,
                        const Copies& copies);

}  // namespace m2m::profile::loader
