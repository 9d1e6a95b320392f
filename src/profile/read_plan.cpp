#include "profile/read_plan.hpp"

#include <algorithm>
#include <array>
#include <tuple>

namespace m2m::profile {
namespace {

/// By start, and the longer first where two start together.
bool starts_before(const Span& left, const Span& right) {
    return std::tie(left.table, left.address, right.count) < std::tie(right.table, right.address, left.count);
}

/// Sorts the spans and drops each that lies inside another, so that their ends rise as their starts do.
std::vector<Span> outermost(std::vector<Span> spans) {
    std::ranges::sort(spans, starts_before);
    std::vector<Span> kept;
    for (const auto& span : spans) {
        if (kept.empty() || !kept.back().contains(span)) {
            kept.push_back(span);
        }
    }
    return kept;
}

}  // namespace

std::uint32_t ReadTime::request_cost(std::uint32_t current) const {
    if (per_register.count() <= 0) {
        return fewest_requests;
    }
    // The frames of a request take as long as 10 registers, and no gap within a read reaches 125.
    constexpr std::array<std::uint32_t, 12> steps{10, 12, 15, 19, 24, 30, 38, 48, 60, 75, 95, fewest_requests};
    constexpr double highest = 125;
    const double exact = std::clamp(std::chrono::duration<double>{request} / per_register, 10.0, highest);
    const auto distance = [&](std::uint32_t step) {
        const double ratio = std::min<double>(step, highest) / exact;
        return std::max(ratio, 1 / ratio);
    };
    return distance(current) <= 1.22 ? current : std::ranges::min(steps, {}, distance);
}

Span hull(const Span& left, const Span& right) {
    const auto first = std::min(left.address, right.address);
    return {left.table, first, std::max(left.end(), right.end()) - first};
}

const Span* find_container(std::span<const Span> sorted, const Span& inner) {
    const auto after = std::ranges::upper_bound(sorted, inner, [](const Span& left, const Span& right) {
        return std::tie(left.table, left.address) < std::tie(right.table, right.address);
    });
    return after != sorted.begin() && std::prev(after)->contains(inner) ? &*std::prev(after) : nullptr;
}

bool ReadLimits::accepts(const Span& read) const {
    return read.count <= (holds_bits(read.table) ? max_bits : max_registers) &&
           find_container(readable, read) != nullptr;
}

std::vector<Span> merge_spans(std::vector<Span> spans) {
    std::vector<Span> merged;
    for (const auto& span : outermost(std::move(spans))) {
        if (!merged.empty() && merged.back().table == span.table && merged.back().end() >= span.address) {
            merged.back() = hull(merged.back(), span);
        } else {
            merged.push_back(span);
        }
    }
    return merged;
}

std::vector<Span> plan_reads(std::vector<Span> wanted, const ReadLimits& limits, std::uint32_t request_cost) {
    constexpr std::uint64_t register_bits = 16;
    const auto values = outermost(std::move(wanted));

    // best[i] is the cheapest way to read the values from i on; its first read ends before the value `next`.
    struct Way {
        std::uint64_t cost = 0;  ///< in bits
        std::size_t requests = 0;
        std::size_t next = 0;
    };
    std::vector<Way> best(values.size() + 1);
    for (auto first = values.size(); first-- > 0;) {
        const auto* stretch = find_container(limits.readable, values[first]);
        const auto longest = holds_bits(values[first].table) ? limits.max_bits : limits.max_registers;
        for (auto last = first; last < values.size(); ++last) {
            const auto length = values[last].end() - values[first].address;
            if (last > first && (stretch == nullptr || !stretch->contains(values[last]) || length > longest)) {
                break;
            }
            const auto cost =
                register_bits * request_cost + length * (holds_bits(values[first].table) ? 1 : register_bits);
            const Way way{best[last + 1].cost + cost, best[last + 1].requests + 1, last + 1};
            if (last == first || std::tie(way.cost, way.requests) <= std::tie(best[first].cost, best[first].requests)) {
                best[first] = way;
            }
        }
    }

    std::vector<Span> reads;
    for (std::size_t first = 0; first < values.size(); first = best[first].next) {
        reads.push_back(hull(values[first], values[best[first].next - 1]));
    }
    return reads;
}

}  // namespace m2m::profile
