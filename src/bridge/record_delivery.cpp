#include "bridge/record_delivery.hpp"

#include <utility>

namespace m2m::bridge {

void RecordDelivery::run() {
    for (bool stop = false; !stop;) {
        auto batch = session_.connected() ? reader_.next_batch(SteadyClock::now()) : std::nullopt;
        if (batch) {
            deliver(std::move(*batch));
        }
        std::unique_lock lock{mutex_};
        if (!batch) {
            // The wait is limited for the logs that are held, and for a store that recovers and tells nobody.
            changed_.wait_for(lock, std::chrono::seconds{1}, [this] { return woken_ || stopping_; });
        }
        woken_ = false;
        stop = stopping_;
    }
}

void RecordDelivery::deliver(std::vector<records::Pending> batch) {
    std::vector<mqtt::Outgoing> messages;
    messages.reserve(batch.size());
    for (auto& record : batch) {
        messages.push_back({topics_.record(record.device, record.log), std::exchange(record.payload, {})});
    }
    std::vector<mqtt::Receipt> receipts(batch.size());
    auto unanswered = batch.size();
    session_.deliver(std::move(messages), [&](std::size_t index, mqtt::Receipt receipt) {
        const std::lock_guard lock{mutex_};
        receipts[index] = receipt;
        if (--unanswered == 0) {
            changed_.notify_one();
        }
    });
    std::unique_lock lock{mutex_};
    changed_.wait(lock, [&] { return unanswered == 0; });
    lock.unlock();
    reader_.finish(batch, receipts);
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
