#pragma once

#include <algorithm>
#include <deque>
#include <optional>

#include "base/time.hpp"
#include "simulator/meter/registers.hpp"

namespace m2m::simulator {

/// The EMMOD201's store of interval means, from section 4.5 of its manual. The oldest data set is always first.
class Emmod201Logger {
public:
    /// Drops the data set if the logger is full and not `endless`.
    void add(Words data_set, bool endless, Instant now) {
        if (data_set.empty()) {
            return;
        }
        if (!full()) {
            sets_.push_back(std::move(data_set));
        } else if (endless) {
            waiting_.push_back(std::move(data_set));
            advance(now);
        }
    }

    /// Adds the data sets that a read has held back.
    void advance(Instant now) {
        while (now >= held_until_ && !waiting_.empty()) {
            sets_.pop_front();
            sets_.push_back(std::move(waiting_.front()));
            waiting_.pop_front();
            ++dropped_;
        }
        std::erase_if(interrupted_, [this](std::size_t entry) { return entry < dropped_; });
    }

    /// Marks the running interval as interrupted.
    void power_failure() {
        failure_count_ = std::min<std::size_t>(failure_count_ + 1, 255);
        if (interrupted_.size() < 10) {
            interrupted_.push_back(entries());
        }
    }

    /// `offset` counts from the first register. Nothing unless the read is of whole data sets that exist.
    std::optional<Words> read(std::size_t offset, std::size_t count, Instant now) {
        if (sets_.empty() || offset % width() != 0 || count % width() != 0 || offset + count > sets_.size() * width()) {
            return std::nullopt;
        }
        if (full()) {
            held_until_ = now + std::chrono::seconds(10);
        }
        Words words;
        for (auto index = offset / width(); words.size() < count; ++index) {
            words.insert(words.end(), sets_[index].begin(), sets_[index].end());
        }
        return words;
    }

    bool full() const {
        constexpr std::size_t registers = 32000;
        return !sets_.empty() && sets_.size() >= registers / width();
    }

    std::size_t values() const { return sets_.empty() ? 0 : sets_.size() * width() / 2; }
    /// Since the last clear, also those that have been shifted out.
    std::uint32_t entries() const { return static_cast<std::uint32_t>(dropped_ + sets_.size() + waiting_.size()); }
    std::size_t power_failures() const { return failure_count_; }

    /// The offsets of the first ten interrupted data sets that are still there, for data sets of that many registers.
    std::vector<std::size_t> interruptions(std::size_t registers_each) const {
        std::vector<std::size_t> offsets;
        offsets.reserve(interrupted_.size());
        for (const auto entry : interrupted_) {
            offsets.push_back((entry - dropped_) * registers_each);
        }
        return offsets;
    }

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
