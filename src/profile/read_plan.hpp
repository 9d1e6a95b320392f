#pragma once

#include <span>
#include <vector>

#include "base/register_table.hpp"

namespace m2m::profile {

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

/// The fewest reads that the meter accepts and that hold each of `wanted` whole; of those, the shortest in total.
std::vector<Span> plan_reads(std::vector<Span> wanted, const ReadLimits& limits);

}  // namespace m2m::profile
