#pragma once

#include "modbus/request.hpp"

namespace m2m::modbus {

struct OutstandingRequest {
    Request request;
    Instant sent;
    bool probe = false;
};

/// The requests whose replies may still arrive, oldest first.
///
/// An RTU reply does not name its request, but a device answers in order and at most once. So a reply is matched to
/// the oldest request that it fits, which also closes that unit's earlier ones. A reply is used only if it matches
/// the newest request. If an older one could match it, a probe is sent first. That is a short read whose reply has
/// another shape, and so closes all earlier requests.
class OutstandingRequests {
public:
    /// After this long a reply counts as lost.
    static constexpr std::chrono::minutes max_age{2};

    const std::vector<OutstandingRequest>& entries() const { return entries_; }

    void add(OutstandingRequest entry) { entries_.push_back(std::move(entry)); }
    void expire(Instant now);
    void clear() { entries_.clear(); }

    // These close the request of an RTU or a TCP reply, and return true if it was the newest.
    bool match(std::uint8_t unit, ByteView pdu);
    bool match(std::uint16_t transaction);

    /// Whether an outstanding RTU request could match the reply to this one.
    bool blocks(const Request& request) const;
    /// Whether the reply to the probe would close everything that blocks the request.
    bool unblocks(const Request& probe, const Request& request) const;

private:
    std::vector<OutstandingRequest> entries_;
};

/// Returns harmless probes, starting with those most likely to be answered. An exception is answer enough.
std::vector<Request> probes_for(const Request& request);

}  // namespace m2m::modbus
