#include "modbus/ledger.hpp"

#include <algorithm>

namespace m2m::modbus {
namespace {

/// An exception fits every request of its function, so those all obstruct. Probes are spared that, or a device
/// that knows only one function could never be reached again.
bool could_claim(const Ledger::Entry& entry, const Request& request) {
    return entry.probe ? share_replies(entry.request, request)
                       : entry.request.unit == request.unit && entry.request.function() == request.function();
}

}  // namespace

void Ledger::expire(Instant now) {
    std::erase_if(entries_, [&](const Entry& entry) { return now - entry.sent > horizon; });
}

bool Ledger::book(std::uint8_t unit, ByteView pdu) {
    const auto of_unit = [&](const Entry& entry) { return entry.request.unit == unit; };
    auto end = std::ranges::find_if(entries_,
                                    [&](const Entry& entry) { return of_unit(entry) && answers(entry.request, pdu); });
    if (end == entries_.end()) {
        return false;
    }
    const bool newest = ++end == entries_.end();
    entries_.erase(std::remove_if(entries_.begin(), end, of_unit), end);
    return newest;
}

bool Ledger::book(std::uint16_t transaction) {
    const bool newest = !entries_.empty() && entries_.back().request.transaction == transaction;
    std::erase_if(entries_, [&](const Entry& entry) { return entry.request.transaction == transaction; });
    return newest;
}

bool Ledger::obstructs(const Request& request) const {
    return std::ranges::any_of(entries_, [&](const Entry& entry) { return could_claim(entry, request); });
}

bool Ledger::clears_way(const Request& probe, const Request& request) const {
    const auto booked_to =
        std::ranges::find_if(entries_, [&](const Entry& entry) { return share_replies(entry.request, probe); });
    return !share_replies(probe, request) &&
           std::none_of(booked_to, entries_.end(), [&](const Entry& entry) { return could_claim(entry, request); });
}

std::vector<Request> probes_for(const Request& request) {
    const bool input = request.function() == Function::read_input_registers;
    const bool has_address = request.function() <= Function::read_input_registers || request.writes();
    const std::uint16_t address = has_address ? word_at(request.pdu, 1) : 0;
    const Table table = input ? Table::input : Table::holding;
    // Two registers come first, because some devices refuse half a float.
    return {read_request(request.unit, {table, address, 2}), read_request(request.unit, {table, address, 1}),
            read_request(request.unit, {input ? Table::holding : Table::input, address, 2}),
            echo_test_request(request.unit)};
}

}  // namespace m2m::modbus
