#pragma once

#include <optional>

#include "modbus/request.hpp"

namespace m2m::modbus {

/// The labels under which the reply to a request may still arrive.
enum class Label {
    own_transaction,  ///< Its unit has answered a later request, so only a server that works out of order sends it.
    own_unit,
    any_unit,  ///< A simple Modbus TCP gateway may give it the newest header, until a later request is answered.
};

struct OutstandingRequest {
    Request request;
    Instant sent;
    bool probe = false;
    Label label = Label::own_unit;

    /// Whether its reply may arrive under this unit id, with the transaction id of another request or with none.
    bool may_come_as(std::uint8_t unit) const {
        return label == Label::any_unit || (label == Label::own_unit && request.unit == unit);
    }
};

/// The requests whose replies may still arrive, oldest first.
///
/// An RTU reply does not name its request, and a gateway may put the wrong name on a Modbus TCP reply.
/// But a device answers in order and at most once. So a reply is matched to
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
    void forget(std::uint16_t transaction);

    /// Closes the request of a reply, and returns true if it was the newest. `transaction` is empty if the reply has no
    /// transaction id that can be trusted.
    bool match(std::uint8_t unit, ByteView pdu, std::optional<std::uint16_t> transaction);

    /// Whether an outstanding request could match the reply to this one.
    bool blocks(const Request& request) const;
    /// Whether the reply to the probe would close everything that blocks the request.
    bool unblocks(const Request& probe, const Request& request) const;

private:
    std::vector<OutstandingRequest> entries_;
};

/// Returns harmless probes, starting with those most likely to be answered. An exception is answer enough.
std::vector<Request> probes_for(const Request& request);

}  // namespace m2m::modbus
