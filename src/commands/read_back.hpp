#pragma once

#include "commands/plan.hpp"

namespace m2m::commands {

/// What reading says about a write.
struct Evidence {
    enum class Effect { applied, missed, unclear };

    Effect effect = Effect::unclear;
    std::string detail;  ///< what was seen instead, or why nothing can be told; empty if there is nothing to read
};

/// Whether a counter that stood at `before` was set to `wanted`, if it reads `after` a moment later.
/// `slack` is by how much it may then differ from `wanted` without having counted.
Evidence::Effect judge_counter(double before, double wanted, double after, double slack, Duration elapsed);

/// Reads until the effect shows, for at most `patience`. `previous` are the plan's counters as they were at `since`,
/// just before the first write.
Evidence read_back(devices::Meter& meter, const Plan& plan, const Fields& previous, Instant since, Duration patience);

}  // namespace m2m::commands
