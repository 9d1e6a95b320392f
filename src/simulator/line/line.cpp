#include "simulator/line/line.hpp"

#include <algorithm>
#include <utility>

#include "modbus/result.hpp"
#include "simulator/meter/functions.hpp"

namespace m2m::simulator {
namespace {

constexpr std::size_t rtu_overhead = 3;
/// A real meter gives up on a frame after 1.5 characters. That is too short for a process that shares its processor.
constexpr Duration abandon_frame_after{100};
constexpr Duration pause_between_pieces{10};

}  // namespace

Line::Line(Simulation& simulation, bool rtu, bool socket, Instant now)
    : simulation_(simulation), rtu_(rtu), socket_(socket), opened_(now), last_active_(now) {}

void Line::receive(std::span<const std::uint8_t> bytes, Instant now) {
    if (rtu_ && now - last_active_ > abandon_frame_after) {
        received_.clear();
    }
    if (received_.empty()) {
        first_byte_ = now;
    }
    last_active_ = now;
    received_.insert(received_.end(), bytes.begin(), bytes.end());
    while (const auto request = rtu_ ? take_rtu_request(received_) : take_tcp_request(received_)) {
        handle(*request, first_byte_);
        first_byte_ = now;
    }
}

void Line::handle(const Frame& request, Instant arrival) {
    auto& faults = simulation_.faults;
    if (socket_ && !deaf_ && !hung_up_) {
        hung_up_ = faults.take(Fault::Kind::disconnect, request.unit).has_value();
        deaf_ = !hung_up_ && faults.take(Fault::Kind::half_open, request.unit);
    }
    const bool heard = !deaf_ && !hung_up_ && !misses(request, arrival);
    newest_ = {request.transaction, request.unit};
    const auto request_end = occupy(request, arrival);
    if (heard && faults.take(Fault::Kind::echo, request.unit)) {
        due_.emplace(request_end, Output{rtu_ ? rtu_bytes(request) : tcp_bytes(request), request.unit});
    }
    auto reply = heard ? reply_to(request, arrival) : std::nullopt;
    if (simulation_.observer) {
        simulation_.observer(request, reply, arrival);
    }
    if (reply) {
        simulation_.traffic.characters += static_cast<std::int64_t>(reply->size() + rtu_overhead);
        auto bytes = wrap({request.transaction, request.unit, std::move(*reply)});
        if (held_) {
            schedule(std::exchange(*held_, std::move(bytes)), request.unit, request_end);
        } else if (!rtu_ && faults.take(Fault::Kind::one_behind, request.unit)) {
            held_ = std::move(bytes);
        } else {
            schedule(std::move(bytes), request.unit, request_end);
        }
    }
}

/// Whether the request comes too soon, or asks for too much.
bool Line::misses(const Frame& request, Instant arrival) {
    const auto strikes = [&](Fault::Kind kind, const std::function<bool(const Fault&)>& applies) {
        return simulation_.faults.take(kind, request.unit, applies).has_value();
    };
    const auto span = is_write(request.pdu.front()) ? std::nullopt : addressed_by(request.pdu);
    const std::uint32_t registers = span && !holds_bits(span->table) ? span->count : 0;
    return strikes(Fault::Kind::warm_up, [&](const Fault& fault) { return arrival < opened_ + fault.duration; }) ||
           strikes(Fault::Kind::needs_pause,
                   [&](const Fault& fault) { return arrival < last_reply_ + fault.duration; }) ||
           strikes(Fault::Kind::small_buffer, [&](const Fault& fault) { return registers > fault.max_registers; });
}

/// Counts the request, and returns when its last character would have arrived.
Instant Line::occupy(const Frame& request, Instant arrival) {
    const auto characters = request.pdu.size() + rtu_overhead;
    ++simulation_.traffic.requests;
    simulation_.traffic.characters += static_cast<std::int64_t>(characters);
    if (!simulation_.pace) {
        return arrival;
    }
    const auto earliest = quiet_since_ + modbus::frame_silence(*simulation_.pace);
    // Behind Modbus TCP it is the gateway that keeps the silence.
    if (rtu_ && arrival < earliest) {
        ++simulation_.traffic.silence_violations;
    }
    quiet_since_ = std::max(arrival, rtu_ ? quiet_since_ : earliest) + modbus::wire_time(*simulation_.pace, characters);
    return quiet_since_;
}

std::optional<Bytes> Line::reply_to(const Frame& request, Instant now) {
    auto& faults = simulation_.faults;
    const auto function = request.pdu.front();
    auto* meter = simulation_.meters.find(request.unit);
    if (request.unit == 0 && (rtu_ || meter == nullptr)) {
        for (auto& [unit, each] : simulation_.meters.by_unit()) {
            if (is_write(function) && function != 23 && !faults.take(Fault::Kind::silent, unit) &&
                !faults.take(Fault::Kind::ignore_write, unit)) {
                each.advance(now);
                answer(each, request.pdu);
            }
        }
        return std::nullopt;
    }
    if (faults.take(Fault::Kind::silent, request.unit)) {
        return std::nullopt;
    }
    // Also for a unit that is not there, as a gateway would.
    if (const auto fault = faults.take(Fault::Kind::exception, request.unit)) {
        return exception_reply(function, fault->code);
    }
    if (meter == nullptr) {
        const auto* replay = simulation_.meters.find_replay(request.unit);
        return replay != nullptr ? std::optional{replay->answer(request.pdu)} : std::nullopt;
    }
    const auto span = addressed_by(request.pdu);
    const auto base = static_cast<std::uint32_t>(meter->profile().base_of(span ? span->table : Table::holding));
    const auto is_refused = [&](const Fault& fault) {
        return span->address + base <= fault.last && fault.first < span->end() + base;
    };
    if (span && faults.take(Fault::Kind::refuse, request.unit, is_refused)) {
        return exception_reply(function, modbus::illegal_address);
    }
    if (is_write(function) && function != 23 && faults.take(Fault::Kind::ignore_write, request.unit)) {
        return acknowledgement(request.pdu);
    }
    meter->advance(now);
    auto reply = answer(*meter, request.pdu);
    if (is_write(function) && faults.take(Fault::Kind::lose_write_reply, request.unit)) {
        return std::nullopt;
    }
    return reply;
}

Bytes Line::wrap(Frame reply) {
    const auto applies = [this, unit = reply.unit](Fault::Kind kind) {
        return simulation_.faults.take(kind, unit).has_value();
    };
    if (applies(Fault::Kind::wrong_unit)) {
        reply.unit = static_cast<std::uint8_t>(reply.unit % 247 + 1);
    }
    if (!rtu_ && applies(Fault::Kind::bad_transaction)) {
        reply.transaction ^= 0x4000U;
    }
    if (!rtu_ && applies(Fault::Kind::zero_unit)) {
        reply.unit = 0;
    }
    if (!rtu_ && applies(Fault::Kind::trailing_crc)) {
        const auto serial = rtu_bytes(reply);
        reply.pdu.assign(serial.begin() + 1, serial.end());
    }
    auto bytes = rtu_ ? rtu_bytes(reply) : tcp_bytes(reply);
    if (!rtu_ && applies(Fault::Kind::bad_length)) {
        bytes[5] = 6;  // the length in the header of a read request
    }
    if (rtu_ && applies(Fault::Kind::bad_crc)) {
        // Damage to the data rather than the checksum, so that a master that does not check gets a wrong value.
        bytes[std::min<std::size_t>(3, bytes.size() - 3)] ^= 0x10U;
    }
    if (applies(Fault::Kind::cut_short)) {
        bytes.resize(bytes.size() - std::max<std::size_t>(1, reply.pdu.size() / 2));
    }
    if (applies(Fault::Kind::noise)) {
        bytes.insert(bytes.begin(), {0xFF, 0x00, 0x7E});
    }
    if (applies(Fault::Kind::second_master)) {
        const Frame foreign{static_cast<std::uint16_t>(reply.transaction ^ 0x8000U), 247, {4, 6, 0, 0, 0, 0, 0, 0}};
        const auto before = rtu_ ? rtu_bytes(foreign) : tcp_bytes(foreign);
        bytes.insert(bytes.begin(), before.begin(), before.end());
    }
    return bytes;
}

void Line::schedule(Bytes bytes, std::uint8_t unit, Instant request_end) {
    auto due = request_end;
    if (simulation_.pace) {
        constexpr std::size_t tcp_surplus = 4;  // its header, less the checksum that it lacks
        const auto characters = bytes.size() - (rtu_ ? 0 : tcp_surplus);
        due += modbus::frame_silence(*simulation_.pace) + modbus::wire_time(*simulation_.pace, characters);
    }
    const auto relabel = rtu_ ? std::nullopt : simulation_.faults.take(Fault::Kind::relabel, unit);
    if (const auto late = relabel ? relabel : simulation_.faults.take(Fault::Kind::late, unit)) {
        due += late->duration;
    } else {
        quiet_since_ = due;
    }
    // A meter answers in order, so a late reply holds up that meter's next one, and no other's.
    // A gateway that relabels has one queue for all.
    for (const auto& [time, output] : due_) {
        due = output.unit == unit || output.relabelled ? std::max(due, time) : due;
    }
    if (!relabel && simulation_.faults.take(Fault::Kind::split, unit)) {
        for (const auto size : {std::ptrdiff_t{1}, std::ssize(bytes) / 2}) {
            due_.emplace(due, Output{{bytes.begin(), bytes.begin() + size}, unit});
            bytes.erase(bytes.begin(), bytes.begin() + size);
            due += pause_between_pieces;
        }
    }
    due_.emplace(due, Output{std::move(bytes), unit, relabel.has_value()});
}

Bytes Line::take_due(Instant now) {
    if (due_.empty() || due_.begin()->first > now) {
        return {};
    }
    last_active_ = last_reply_ = now;
    quiet_since_ = std::max(quiet_since_, due_.begin()->first);
    auto output = std::move(due_.extract(due_.begin()).mapped());
    if (output.relabelled) {
        const auto header = tcp_bytes(newest_);
        std::copy_n(header.begin(), 2, output.bytes.begin());
        output.bytes[header.size() - 1] = newest_.unit;
    }
    return std::move(output.bytes);
}

std::optional<Instant> Line::next_due() const {
    return due_.empty() ? std::nullopt : std::optional(due_.begin()->first);
}

}  // namespace m2m::simulator
