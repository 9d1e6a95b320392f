#include "bridge/record_delivery.hpp"

#include <utility>

namespace m2m::bridge {

void RecordDelivery::run() {
    for (bool stop = false; !stop;) {
        remove_acknowledged(false);
        if (failed_ && batches_.empty()) {
            start_again();
        }
        // Two batches are under way, so that the broker has work while the store is busy with the other.
        const bool sent = !failed_ && batches_.size() < 2 && session_.connected() && send_batch();

        std::unique_lock lock{mutex_};
        if (!sent) {
            // The wait is limited, because a store that recovers from a fault has records again and tells nobody.
            changed_.wait_for(lock, std::chrono::seconds{1}, [this] { return woken_ || stopping_; });
        }
        woken_ = false;
        stop = stopping_;
    }
    remove_acknowledged(true);
}

bool RecordDelivery::send_batch() {
    constexpr std::size_t batch_size = 128;
    auto records = outbox_.pending(sent_up_to_, batch_size);
    if (records.empty()) {
        return false;
    }
    sent_up_to_ = records.back().position;
    auto& batch = batches_.emplace_back(Batch{records.size()});
    for (auto& record : records) {
        mqtt::Outgoing message{topics_.record(record.device, record.log), std::exchange(record.payload, {})};
        if (failed_) {
            // On a new connection it would overtake the one that failed.
            on_answer(batch, record, false);
        } else {
            session_.deliver(std::move(message),
                             [this, &batch, record](bool delivered) { on_answer(batch, record, delivered); });
        }
    }
    return true;
}

void RecordDelivery::on_answer(Batch& batch, const records::Pending& record, bool delivered) {
    const std::lock_guard lock{mutex_};
    if (delivered) {
        batch.acknowledged.push_back(record.position);
    } else if (!failed_.exchange(true)) {
        failed_topic_ = topics_.record(record.device, record.log);
    }
    if (--batch.unanswered == 0) {
        woken_ = true;
        changed_.notify_one();
    }
}

void RecordDelivery::remove_acknowledged(bool unfinished_too) {
    std::vector<std::int64_t> positions;
    {
        const std::lock_guard lock{mutex_};
        while (!batches_.empty() && (unfinished_too || batches_.front().unanswered == 0)) {
            const auto& acknowledged = batches_.front().acknowledged;
            positions.insert(positions.end(), acknowledged.begin(), acknowledged.end());
            batches_.pop_front();
        }
    }
    if (positions.empty()) {
        return;
    }
    outbox_.remove(positions);
    if (!failed_) {
        pause_ = shortest_pause;
        refusals_.clear();
    }
}

void RecordDelivery::start_again() {
    const bool refused = session_.connected();
    std::unique_lock lock{mutex_};
    if (refused) {
        // The first time, it may have been a connection that was lost and is back already.
        if (pause_ > shortest_pause) {
            refusals_.report(
                fmt::format("the broker refuses a record on {}; it and those behind it wait in the outbox. Check the "
                            "broker's ACL and its limit on the size of messages.",
                            failed_topic_));
        }
        changed_.wait_for(lock, pause_, [this] { return stopping_; });
        pause_ = std::min(2 * pause_, Duration{10'000});
    }
    sent_up_to_ = 0;
    failed_ = false;
}

RecordDelivery::~RecordDelivery() {
    {
        const std::lock_guard lock{mutex_};
        stopping_ = true;
    }
    changed_.notify_one();
    thread_.join();
}

void RecordDelivery::wake() {
    {
        const std::lock_guard lock{mutex_};
        woken_ = true;
    }
    changed_.notify_one();
}

}  // namespace m2m::bridge
