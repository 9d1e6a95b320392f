#pragma once

#include <optional>

#include "base/problems.hpp"
#include "base/time.hpp"

namespace m2m {

/// How a device is doing. The counts are since its bus was started.
struct Health {
    std::uint64_t requests = 0;
    std::uint64_t errors = 0;
    std::optional<Time> last_answer;
    std::vector<Problem> problems;
};

}  // namespace m2m
