#pragma once

#include <memory>
#include <thread>

#include "mqtt/session.hpp"
#include "mqtt/topics.hpp"
#include "records/store.hpp"

namespace m2m::bridge {

/// Carries the outbox's records to the broker, oldest first, on a thread of its own. A record leaves the outbox only
/// when the broker has acknowledged it.
class RecordDelivery {
public:
    /// The outbox and the session must outlive it.
    RecordDelivery(records::Outbox& outbox, mqtt::Session& session, mqtt::Topics topics);
    /// Stop the session first, so that its last acknowledgements count.
    ~RecordDelivery();

    /// There are new records, or the connection has changed. Safe for any thread.
    void wake();

private:
    struct State;
    std::shared_ptr<State> state_;  // the session's callbacks share it
    std::thread thread_;
};

}  // namespace m2m::bridge
