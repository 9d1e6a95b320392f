#pragma once

#include <vector>

#include "modbus/request.hpp"

namespace m2m::modbus {

/// The requests whose replies may still come, oldest first. No I/O.
///
/// An RTU reply does not say which request it answers. But a device answers in order, and each request once at most.
/// So a reply is booked to the oldest open request that it fits, and closes that unit's earlier ones too. Only a reply
/// that is booked to the newest request is certain to be its own. When an open request would claim it, a probe goes
/// first: a short read with a reply of another shape, which closes all that came before it.
class Ledger {
public:
    /// After this long a reply is taken to be lost for good.
    static constexpr std::chrono::minutes horizon{2};

    struct Entry {
        Request request;
        Instant sent;
        bool probe = false;
    };

    const std::vector<Entry>& entries() const { return entries_; }

    void add(Entry entry) { entries_.push_back(std::move(entry)); }
    void expire(Instant now);
    void clear() { entries_.clear(); }

    /// Books an RTU reply. True if it went to the newest request.
    bool book(std::uint8_t unit, ByteView pdu);
    /// Books a Modbus TCP reply, which names its request. True if that is the newest.
    bool book(std::uint16_t transaction);

    /// Whether an open RTU request could claim the reply to this one.
    bool obstructs(const Request& request) const;
    /// Whether the reply to the probe would close all that obstructs the request.
    bool clears_way(const Request& probe, const Request& request) const;

private:
    std::vector<Entry> entries_;
};

/// Harmless requests to try ahead of this one, first those that a device is most likely to answer. An exception is as
/// good an answer as any.
std::vector<Request> probes_for(const Request& request);

}  // namespace m2m::modbus
