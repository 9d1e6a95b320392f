#include "modbus/outstanding_requests.hpp"

#include <algorithm>

namespace m2m::modbus {
namespace {

bool could_share_reply(const OutstandingRequest& entry, const Request& request) {
    return entry.may_come_as(request.unit) && share_replies(entry.request, request);
}

/// An exception fits every request of its unit with its function, so all of those block. Probes are exempt, or a
/// device that knows only one function could never be reached again.
bool could_match(const OutstandingRequest& entry, const Request& request) {
    return could_share_reply(entry, request) ||
           (!entry.probe && entry.may_come_as(request.unit) && entry.request.unit == request.unit &&
            entry.request.function() == request.function());
}

}  // namespace

void OutstandingRequests::expire(Instant now) {
    std::erase_if(entries_, [&](const auto& entry) { return now - entry.sent > max_age; });
}

void OutstandingRequests::forget(std::uint16_t transaction) {
    std::erase_if(entries_, [&](const auto& entry) { return entry.request.transaction == transaction; });
}

bool OutstandingRequests::match(std::uint8_t unit, ByteView pdu, std::optional<std::uint16_t> transaction) {
    const auto named = std::ranges::find_if(entries_, [&](const auto& entry) {
        return entry.request.transaction == transaction && entry.request.unit == unit && answers(entry.request, pdu);
    });
    // Only the newest header is in doubt, and not on a reply that the gateway made itself.
    if (named != entries_.end() &&
        (named + 1 != entries_.end() || named->label == Label::own_transaction || is_gateway_exception(pdu))) {
        const auto next = entries_.erase(named);
        return next == entries_.end();
    }

    const auto oldest = std::ranges::find_if(entries_, [&](const auto& entry) {
        return entry.may_come_as(unit) && (entry.request.unit == unit || !is_exception(pdu)) &&
               answers(entry.request, pdu);
    });
    if (oldest == entries_.end()) {
        return false;
    }
    // A reply that fits the request of another unit need not have come from that unit, so it closes nothing.
    const bool own = oldest->request.unit == unit;
    const bool newest = own && oldest + 1 == entries_.end();
    for (auto& entry : std::span(entries_.begin(), oldest + 1)) {
        const bool closed = own && entry.request.unit == unit;
        entry.label = std::min(entry.label, closed ? Label::own_transaction : Label::own_unit);
    }
    std::erase_if(entries_, [&](const auto& entry) {
        return entry.label == Label::own_transaction && (!transaction || entry.request.transaction == transaction);
    });
    return newest;
}

bool OutstandingRequests::blocks(const Request& request) const {
    return std::ranges::any_of(entries_, [&](const auto& entry) { return could_match(entry, request); });
}

bool OutstandingRequests::unblocks(const Request& probe, const Request& request) const {
    const auto matched =
        std::ranges::find_if(entries_, [&](const auto& entry) { return could_share_reply(entry, probe); });
    return !share_replies(probe, request) &&
           std::none_of(matched, entries_.end(), [&](const auto& entry) { return could_match(entry, request); });
}

std::vector<Request> probes_for(const Request& request) {
    const bool input = request.function() == Function::read_input_registers;
    const std::uint16_t address = request.has_address() ? word_at(request.pdu, 1) : 0;
    const Table table = input ? Table::input : Table::holding;
    // Two registers come first, because some devices refuse half a float.
    return {read_request(request.unit, {table, address, 2}), read_request(request.unit, {table, address, 1}),
            read_request(request.unit, {input ? Table::holding : Table::input, address, 2}),
            echo_test_request(request.unit)};
}

}  // namespace m2m::modbus
