#pragma once

#include <deque>

#include "mqtt/session.hpp"
#include "mqtt/topics.hpp"
#include "records/store.hpp"

namespace m2m::bridge {

/// Carries the outbox's records to the broker, oldest first, on a thread of its own. A record leaves the outbox only
/// when the broker has acknowledged it.
class RecordDelivery {
public:
    /// All must outlive it. Stop the session before destroying it, because the session calls it back.
    RecordDelivery(records::Outbox& outbox, mqtt::Session& session, const mqtt::Topics& topics)
        : outbox_(outbox), session_(session), topics_(topics) {}
    ~RecordDelivery();

    /// There are new records, or the connection has changed. Any thread may call it.
    void wake();

private:
    /// Records that are fetched together and removed together.
    struct Batch {
        std::size_t unanswered = 0;
        std::vector<std::int64_t> acknowledged;
    };

    static constexpr Duration shortest_pause{200};

    void run();
    bool send_batch();
    void on_answer(Batch& batch, const records::Pending& record, bool delivered);
    void remove_acknowledged(bool unfinished_too);
    void start_again();

    records::Outbox& outbox_;
    mqtt::Session& session_;
    const mqtt::Topics& topics_;

    std::mutex mutex_;
    std::condition_variable changed_;
    bool woken_ = false;
    bool stopping_ = false;
    std::atomic<bool> failed_{false};
    std::string failed_topic_;

    // Only the thread uses these, but the lock guards the contents of a batch.
    std::deque<Batch> batches_;
    std::int64_t sent_up_to_ = 0;
    Duration pause_ = shortest_pause;
    log::RepeatingFault refusals_;
    std::thread thread_{[this] { run(); }};
};

}  // namespace m2m::bridge
