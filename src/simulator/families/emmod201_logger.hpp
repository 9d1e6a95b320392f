#pragma once

#include <deque>
#include <optional>

#include "base/time.hpp"
#include "simulator/meter/registers.hpp"

namespace m2m::simulator {

/// The EMMOD201's store of interval means, from section 4.5 of its manual. The oldest data set is always first.
class Emmod201Logger {
public:
    /// Drops the data set if the logger is full and not `endless`.
    void add(Words data_set, bool endless, Instant now);
    /// Adds the data sets that a read has held back.
    void advance(Instant now);
    /// Marks the running interval as interrupted.
    void power_failure();

    /// `offset` counts from the first register. Nothing unless the read is of whole data sets that exist.
    std::optional<Words> read(std::size_t offset, std::size_t count, Instant now);

    bool full() const;
    std::size_t values() const { return sets_.empty() ? 0 : sets_.size() * width() / 2; }
    /// Since the last clear, also those that have been shifted out.
    std::uint32_t entries() const { return static_cast<std::uint32_t>(dropped_ + sets_.size() + waiting_.size()); }
    std::size_t power_failures() const { return failure_count_; }
    /// The offsets of the first ten interrupted data sets that are still there, for data sets of that many registers.
    std::vector<std::size_t> interruptions(std::size_t registers_each) const;

private:
    std::size_t width() const { return sets_.front().size(); }

    std::deque<Words> sets_;
    std::deque<Words> waiting_;
    std::size_t dropped_ = 0;
    Instant held_until_;
    std::size_t failure_count_ = 0;
    std::deque<std::size_t> interrupted_;  ///< entries, counted from 0
};

}  // namespace m2m::simulator
