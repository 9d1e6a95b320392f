#pragma once

#include <map>
#include <span>
#include <vector>

#include "base/register_table.hpp"

namespace m2m::simulator {

using Words = std::vector<std::uint16_t>;
using Bytes = std::vector<std::uint8_t>;

/// One number for a span's table and first address, ordered as they are.
constexpr std::uint32_t place_of(const Span& span) {
    return (static_cast<std::uint32_t>(span.table) << 20U) + span.address;
}

constexpr bool overlap(const Span& one, const Span& other) {
    return one.table == other.table && one.address < other.end() && other.address < one.end();
}

/// The registers and bits that a meter remembers, as opposed to those it measures. The rest are zero.
class Registers {
public:
    bool holds(const Span& span) const { return words_.contains(place_of(span)); }

    /// Replaces those of `words` that are remembered.
    void overlay(const Span& span, std::span<std::uint16_t> words) const {
        const auto first = place_of(span);
        for (auto at = words_.lower_bound(first); at != words_.end() && at->first < first + span.count; ++at) {
            words[at->first - first] = at->second;
        }
    }

    Words get(const Span& span) const {
        Words words(span.count);
        overlay(span, words);
        return words;
    }

    void put(const Span& span, std::span<const std::uint16_t> words) {
        auto place = place_of(span);
        for (const auto word : words) {
            words_[place++] = word;
        }
    }

    void forget(const Span& span) {
        words_.erase(words_.lower_bound(place_of(span)), words_.lower_bound(place_of(span) + span.count));
    }

private:
    std::map<std::uint32_t, std::uint16_t> words_;
};

}  // namespace m2m::simulator
