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
/// `tolerance` is by how much it may then differ from `wanted` without having counted.
Evidence::Effect judge_counter(double before, double wanted, double after, double tolerance, Duration elapsed);

/// Reads once whether the plan has taken effect. `previous` are its counters just before the write at `written_at`.
Evidence read_effect(CommandDevice& device, const Plan& plan, const Fields& previous, Instant written_at);

}  // namespace m2m::commands
