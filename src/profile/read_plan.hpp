#pragma once

#include <chrono>
#include <span>
#include <vector>

#include "base/register_table.hpp"

namespace m2m::profile {

/// A request cost that no number of registers outweighs.
constexpr std::uint32_t fewest_requests = 1'000'000;

/// How long a read takes: a time for the request as such, and one for each register in its reply.
struct ReadTime {
    std::chrono::microseconds request{};
    std::chrono::microseconds per_register{};  ///< It is zero where no serial line is known to be in the way.

    /// How many registers take as long as a request. It is rounded to one of a few steps, so that equal meters share
    /// a layout, and it stays at `current` while that is near enough.
    std::uint32_t request_cost(std::uint32_t current = fewest_requests) const;
    bool operator==(const ReadTime&) const = default;
};

/// What the way to one device adds to its profile's rules for reads.
struct ReadTuning {
    std::uint16_t max_registers = 125;
    std::uint32_t request_cost = fewest_requests;

    bool operator==(const ReadTuning&) const = default;
};

/// What a meter accepts in one request.
struct ReadLimits {
    std::uint16_t max_registers = 125;
    std::uint16_t max_bits = 2000;
    std::vector<Span> readable;  ///< as merge_spans() leaves them

    bool accepts(const Span& read) const;
};

/// The smallest span that holds both, which are in one table.
Span hull(const Span& left, const Span& right);

/// The one of `sorted` that holds `inner`, or null. None of them may lie inside another.
const Span* find_container(std::span<const Span> sorted, const Span& inner);

/// Sorts the spans and joins those that touch.
std::vector<Span> merge_spans(std::vector<Span> spans);

/// The quickest reads that the meter accepts and that hold each of `wanted` whole, if a request takes as long as
/// `request_cost` registers.
std::vector<Span> plan_reads(std::vector<Span> wanted, const ReadLimits& limits,
                             std::uint32_t request_cost = fewest_requests);

}  // namespace m2m::profile
