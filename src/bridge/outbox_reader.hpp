#pragma once

#include "mqtt/message.hpp"
#include "records/outbox.hpp"

namespace m2m::bridge {

/// Chooses the records that go to the broker next, oldest first, and removes those that have arrived. A log that the
/// broker does not take is held: the others pass it, and only its oldest record is offered again.
class OutboxReader {
public:
    explicit OutboxReader(records::Outbox& outbox) : outbox_(outbox) {}

    /// Nothing if no record is due. The batch is empty if only held records were read, and more may follow.
    std::optional<std::vector<records::Pending>> next_batch(Instant now);
    /// Must be called for each batch before the next one is taken, with a receipt for each record.
    void finish(std::span<const records::Pending> batch, std::span<const mqtt::Receipt> receipts);

private:
    records::Outbox& outbox_;
    std::int64_t read_up_to_ = 0;
    std::map<records::LogName, std::int64_t> held_;  ///< With the position of each log's oldest record.
    Instant next_offer_;
};

}  // namespace m2m::bridge
