#include "bridge/record_delivery.hpp"

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <utility>

#include "base/log.hpp"

namespace m2m::bridge {

struct RecordDelivery::State : std::enable_shared_from_this<State> {
    /// Records that are fetched together and removed together.
    struct Batch {
        std::size_t unanswered = 0;
        std::vector<std::int64_t> acknowledged;
    };

    // There are two, so that the broker has work while the outbox is busy with the other.
    static constexpr std::size_t batches_under_way = 2;
    static constexpr std::size_t batch_size = 128;
    static constexpr Duration shortest_pause{200};
    static constexpr Duration longest_pause{10'000};

    State(records::Outbox& from, mqtt::Session& to, mqtt::Topics names)
        : outbox(from), session(to), topics(std::move(names)) {}

    void run();
    bool send_batch();
    void answered(Batch& batch, const records::Pending& record, bool delivered);
    void remove_acknowledged(bool unfinished_too);
    void start_again();

    records::Outbox& outbox;
    mqtt::Session& session;
    const mqtt::Topics topics;

    std::mutex mutex;
    std::condition_variable changed;
    bool woken = false;
    bool stopping = false;
    std::atomic<bool> failed{false};
    std::string failed_topic;

    // Only the thread uses these, but the lock guards the contents of a batch.
    std::deque<std::shared_ptr<Batch>> batches;
    std::int64_t sent_up_to = 0;
    Duration pause = shortest_pause;
    log::RepeatingFault refusals;
};

void RecordDelivery::State::run() {
    for (bool stop = false; !stop;) {
        remove_acknowledged(false);
        if (failed && batches.empty()) {
            start_again();
        }
        const bool sent = !failed && batches.size() < batches_under_way && session.connected() && send_batch();

        std::unique_lock lock{mutex};
        if (!sent) {
            // The wait is limited, because a store that recovers from a fault has records again and tells nobody.
            changed.wait_for(lock, std::chrono::seconds{1}, [this] { return woken || stopping; });
        }
        woken = false;
        stop = stopping;
    }
    remove_acknowledged(true);
}

bool RecordDelivery::State::send_batch() {
    auto records = outbox.pending(sent_up_to, batch_size);
    if (records.empty()) {
        return false;
    }
    sent_up_to = records.back().position;
    const auto batch = batches.emplace_back(std::make_shared<Batch>(Batch{records.size(), {}}));
    for (auto& record : records) {
        mqtt::Outgoing message{topics.record(record.device, record.log), std::exchange(record.payload, {})};
        if (failed) {
            // On a new connection it would overtake the one that failed.
            answered(*batch, record, false);
        } else {
            session.deliver(std::move(message), [self = shared_from_this(), batch, record](bool delivered) {
                self->answered(*batch, record, delivered);
            });
        }
    }
    return true;
}

void RecordDelivery::State::answered(Batch& batch, const records::Pending& record, bool delivered) {
    const std::lock_guard lock{mutex};
    if (delivered) {
        batch.acknowledged.push_back(record.position);
    } else if (!failed.exchange(true)) {
        failed_topic = topics.record(record.device, record.log);
    }
    if (--batch.unanswered == 0) {
        woken = true;
        changed.notify_one();
    }
}

void RecordDelivery::State::remove_acknowledged(bool unfinished_too) {
    std::vector<std::int64_t> positions;
    {
        const std::lock_guard lock{mutex};
        while (!batches.empty() && (unfinished_too || batches.front()->unanswered == 0)) {
            const auto& acknowledged = batches.front()->acknowledged;
            positions.insert(positions.end(), acknowledged.begin(), acknowledged.end());
            batches.pop_front();
        }
    }
    if (positions.empty()) {
        return;
    }
    outbox.remove(positions);
    if (!failed) {
        pause = shortest_pause;
        refusals.clear();
    }
}

void RecordDelivery::State::start_again() {
    const bool refused = session.connected();
    std::unique_lock lock{mutex};
    if (refused) {
        // The first time, it may have been a connection that was lost and is back already.
        if (pause > shortest_pause) {
            refusals.report(
                fmt::format("the broker refuses a record on {}; it and those behind it wait in the outbox. Check the "
                            "broker's ACL and its limit on the size of messages.",
                            failed_topic));
        }
        changed.wait_for(lock, pause, [this] { return stopping; });
        pause = std::min(2 * pause, longest_pause);
    }
    sent_up_to = 0;
    failed = false;
}

RecordDelivery::RecordDelivery(records::Outbox& outbox, mqtt::Session& session, mqtt::Topics topics)
    : state_(std::make_shared<State>(outbox, session, std::move(topics))), thread_([this] { state_->run(); }) {}

RecordDelivery::~RecordDelivery() {
    {
        const std::lock_guard lock{state_->mutex};
        state_->stopping = true;
    }
    state_->changed.notify_one();
    thread_.join();
}

void RecordDelivery::wake() {
    {
        const std::lock_guard lock{state_->mutex};
        state_->woken = true;
    }
    state_->changed.notify_one();
}

}  // namespace m2m::bridge
