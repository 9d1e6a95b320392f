#pragma once

#include <array>
#include <optional>
#include <vector>

#include "profile/layout.hpp"

namespace m2m::devices {

/// Keeps a single bad read of a counter from being believed. What lasts longer is for records::CounterCheck.
///
/// A counter may rise by twice what it has lately been counting, which is below anything the meter could count.
/// One that falls, rises faster or has no history yet needs a second read that agrees; failing that, the middle one
/// of three counts, which one glitch cannot move outside the two true values.
class CounterGuard {
public:
    /// Takes one read of the group. Returns the values to believe, or nothing if it must be read again.
    std::optional<std::vector<Value>> judge(const profile::Group& group, std::vector<Value> values, Instant now);

    /// Drops the reads of a poll that was given up.
    void abandon() { reads_.clear(); }

private:
    struct History {
        std::optional<double> value;
        Instant at;
        std::array<double, 2> last_rates{};  ///< per second
        double usual_rate = 0;

        bool expects(double number, bool net, Instant now) const;
        void accept(double number, Instant now);
    };

    const Value* choose(std::size_t point, bool net, Instant now) const;

    std::vector<History> histories_;  ///< by point; empty for a group without counters
    std::vector<std::vector<Value>> reads_;
};

}  // namespace m2m::devices
