#pragma once

#include "bridge/outbox_reader.hpp"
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
        : reader_(outbox), session_(session), topics_(topics) {}
    ~RecordDelivery();

    /// There are new records, or the connection has changed. Any thread may call it.
    void wake();

private:
    void run();
    /// Returns when each record has its receipt.
    void deliver(std::vector<records::Pending> batch);

    OutboxReader reader_;
    mqtt::Session& session_;
    const mqtt::Topics& topics_;

    std::mutex mutex_;
    std::condition_variable changed_;
    bool woken_ = false;
    bool stopping_ = false;
    std::thread thread_{[this] { run(); }};
};

}  // namespace m2m::bridge
