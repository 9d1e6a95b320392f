#include "modbus/outstanding_requests.hpp"

#include <algorithm>

namespace m2m::modbus {
namespace {

/// An exception fits every request with its function, so all of those block. Probes are exempt, or a device that
/// knows only one function could never be reached again.
bool could_match(const OutstandingRequest& entry, const Request& request) {
    return entry.probe ? share_replies(entry.request, request)
                       : entry.request.unit == request.unit && entry.request.function() == request.function();
}

}  // namespace

void OutstandingRequests::expire(Instant now) {
    std::erase_if(entries_, [&](const auto& entry) { return now - entry.sent > max_age; });
}

bool OutstandingRequests::match(std::uint8_t unit, ByteView pdu) {
    const auto of_unit = [&](const auto& entry) { return entry.request.unit == unit; };
    auto end = std::ranges::find_if(entries_,
                                    [&](const auto& entry) { return of_unit(entry) && answers(entry.request, pdu); });
    if (end == entries_.end()) {
        return false;
    }
    const bool newest = ++end == entries_.end();
    entries_.erase(std::remove_if(entries_.begin(), end, of_unit), end);
    return newest;
}

bool OutstandingRequests::match(std::uint16_t transaction) {
    const bool newest = !entries_.empty() && entries_.back().request.transaction == transaction;
    std::erase_if(entries_, [&](const auto& entry) { return entry.request.transaction == transaction; });
    return newest;
}

bool OutstandingRequests::blocks(const Request& request) const {
    return std::ranges::any_of(entries_, [&](const auto& entry) { return could_match(entry, request); });
}

bool OutstandingRequests::unblocks(const Request& probe, const Request& request) const {
    const auto matched =
        std::ranges::find_if(entries_, [&](const auto& entry) { return share_replies(entry.request, probe); });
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
