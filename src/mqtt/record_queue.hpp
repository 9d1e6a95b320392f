#pragma once

#include <algorithm>
#include <deque>
#include <set>
#include <utility>
#include <vector>

#include "mqtt/message.hpp"

namespace m2m::mqtt {

/// One batch of records on its way. A broker that refuses a record may still take the one in flight behind it, so each
/// log has only one in flight. That would be too slow for a long backlog, which therefore goes without this rule once
/// the broker has taken many records in a row.
class RecordQueue {
public:
    explicit RecordQueue(bool broker_can_refuse) : broker_can_refuse_(broker_can_refuse) {}

    void assign(std::deque<Message> batch) {
        waiting_ = std::move(batch);
        is_backlog_ = waiting_.size() >= shortest_backlog;
    }

    bool empty() const { return waiting_.empty(); }

    std::optional<Message> take() {
        const bool overlap = !broker_can_refuse_ || (is_backlog_ && proofs_needed_ == 0);
        const auto next = std::ranges::find_if(
            waiting_, [&](const auto& each) { return overlap || !in_flight_.contains(*each.topic); });
        if (next == waiting_.end()) {
            return std::nullopt;
        }
        auto record = std::move(*next);
        waiting_.erase(next);
        in_flight_.insert(*record.topic);
        return record;
    }

    /// Ends a record that take() has returned.
    void finish(const Message& record) {
        in_flight_.erase(in_flight_.find(*record.topic));
        proofs_needed_ = std::max(proofs_needed_ - 1, 0);
    }

    void on_refusal() { proofs_needed_ = 10'000; }

    /// Removes and returns the waiting records that meet the condition.
    std::vector<Message> extract(const auto& condition) {
        const auto found = std::stable_partition(waiting_.begin(), waiting_.end(), std::not_fn(condition));
        std::vector<Message> records(std::make_move_iterator(found), std::make_move_iterator(waiting_.end()));
        waiting_.erase(found, waiting_.end());
        return records;
    }

private:
    static constexpr std::size_t shortest_backlog = 64;

    bool broker_can_refuse_;
    std::deque<Message> waiting_;
    std::multiset<std::string> in_flight_;
    bool is_backlog_ = false;
    int proofs_needed_ = 100;  ///< How many more records the broker must take before they may overlap.
};

}  // namespace m2m::mqtt
