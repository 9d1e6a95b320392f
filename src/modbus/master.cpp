#include "modbus/master.hpp"

#include <algorithm>

#include "base/log.hpp"
#include "base/text.hpp"
#include "modbus/faults.hpp"

namespace m2m::modbus {
namespace {

/// USB adapters and serial servers pass a frame on in pieces, with pauses of up to this between them.
constexpr Duration piece_pause{30};
/// The turnaround delay that the Modbus serial line specification suggests.
constexpr Duration broadcast_rest{100};
constexpr Duration broadcast_patience{1000};
constexpr Duration max_late_reply_grace{1000};
/// No gateway drops a connection as idle so soon after it has answered.
constexpr Duration recently{10};
/// One may be a dead unit behind a gateway. Two still leave a try before a device counts as offline by default.
constexpr int silent_requests_to_reconnect = 2;

Fault unsent(Fault fault) {
    fault.sent = false;
    return fault;
}

}  // namespace

Master::Master(std::string name, const Endpoint& endpoint)
    : name_(std::move(name)),
      endpoint_(endpoint),
      line_(endpoint, cancellation_),
      reception_(endpoint.transport, ledger_) {}

/// A line that was open may turn out to have gone meanwhile. That is no failure as long as a new one does the job,
/// but a write that may have left is never sent again.
template <typename Attempt>
auto Master::with_line(const Request& request, Duration timeout, Attempt attempt) -> decltype(attempt()) {
    if (cancellation_.cancelled()) {
        return cancelled_fault(false);
    }
    bool sent = false;
    if (line_.is_open()) {
        auto result = attempt();
        if (result || result.fault().kind != FaultKind::unreachable || (result.fault().sent && request.writes())) {
            return result;
        }
        sent = result.fault().sent;
    }

    const auto opened = line_.open(timeout);
    if (opened) {
        log::debug(R"(bus "{}": opened {})", name_, to_url(endpoint_));
        silent_requests_ = 0;
        // A frame may be under way.
        busy_until_ = SteadyClock::now();
    }
    auto result = opened ? attempt() : opened.fault();
    if (!result && sent) {
        Fault fault = result.fault();
        fault.sent = true;
        return fault;
    }
    return result;
}

Result<ByteView> Master::ask(const Request& request, Duration timeout) {
    if (request.unit == 0 && !is_tcp()) {
        return Fault{FaultKind::unreachable, "unit 0 addresses every device on a serial line. Use the meter's own unit",
                     0, false};
    }
    auto reply = with_line(request, timeout, [&]() -> Result<ByteView> {
        if (const auto ready = get_in_step(request, timeout); !ready) {
            return ready.fault();
        }
        return exchange(request, timeout, false);
    });
    if (reply && is_exception(*reply)) {
        return exception_fault(request, (*reply)[1]);
    }
    return reply;
}

Result<> Master::broadcast(const Request& request) {
    return with_line(request, broadcast_patience, [&]() -> Result<> {
        if (auto silent = await_silence(broadcast_patience); !silent) {
            return silent;
        }
        if (auto sent = send(request, false); !sent) {
            return sent;
        }
        last_answered_ = {};
        cancellation_.sleep_until(busy_until_ + broadcast_rest);
        if (line_.unacknowledged()) {
            // Not yet a sign of trouble: a peer with nothing to answer delays its acknowledgement.
            cancellation_.sleep_until(SteadyClock::now() + 4 * broadcast_rest);
        }
        if (line_.unacknowledged()) {
            drop_line();
            return loss_fault(endpoint_, ETIMEDOUT, true);
        }
        return Done{};
    });
}

/// Ends when the request may be sent and no earlier one could claim its reply.
Result<> Master::get_in_step(const Request& request, Duration timeout) {
    const Instant now = SteadyClock::now();
    ledger_.expire(now);
    if (is_tcp()) {
        const bool alive = !request.writes() && now < heard_at_ + recently && now >= wary_until_;
        return alive ? Done{} : await_silence(timeout);
    }
    if (auto silent = await_silence(timeout); !silent || !ledger_.obstructs(request)) {
        return silent;
    }

    for (const Request& probe : probes_for(request)) {
        if (!ledger_.clears_way(probe, request)) {
            continue;
        }
        const auto answer = exchange(probe, timeout, true);
        // A device that was still busy with the late reply has not heard the probe, but is in step all the same.
        if (!answer && (!line_.is_open() || ledger_.obstructs(request))) {
            return unsent(answer.fault());
        }
        if (auto silent = await_silence(timeout); !silent || !ledger_.obstructs(request)) {
            return silent;
        }
    }
    return unsent(silence_fault(endpoint_, request.unit, timeout));
}

/// Takes in what has come unasked, which also shows a line that has gone, until the pause between frames has passed.
Result<> Master::await_silence(Duration timeout) {
    const auto silence = is_tcp() ? std::chrono::microseconds::zero() : frame_silence(endpoint_);
    const Instant limit = SteadyClock::now() + timeout + wire_time(endpoint_, max_frame_size);
    reception_.expect_nothing();
    reception_.take({});
    while (true) {
        const auto input =
            line_.read_bytes(busy_until_ + silence + (reception_.unfinished() ? piece_pause : Duration{}));
        if (auto accepted = accept(input, false); !accepted) {
            return accepted;
        }
        if (input.bytes.empty()) {
            break;
        }
        if (heard_at_ > limit) {
            return chatter_fault();
        }
    }
    reception_.finish();

    // A frame that nothing was waiting for: what passed as the last reply may have been another, so get in step anew.
    if (!is_tcp() && reception_.junk().size() >= min_frame_size && !last_answered_.pdu.empty()) {
        ledger_.add({std::exchange(last_answered_, {}), SteadyClock::now()});
    }
    return Done{};
}

Result<> Master::send(Request request, bool probe) {
    if (cancellation_.cancelled()) {
        return cancelled_fault(false);
    }
    request.transaction = ++transaction_;
    encode_frame(endpoint_.transport, request, frame_);
    if (log::enabled(log::Level::debug)) {
        log::debug(R"(bus "{}": sent {}{})", name_, to_hex(frame_), probe ? " (to get back in step)" : "");
    }
    auto sent = line_.send(request, frame_);
    const Instant now = SteadyClock::now();
    busy_until_ = is_tcp() ? now : now + wire_time(endpoint_, frame_.size());
    if (!sent) {
        drop_line();
    } else if (request.unit != 0 || is_tcp()) {
        ledger_.add({std::move(request), now, probe});
    }
    return sent;
}

Result<ByteView> Master::exchange(const Request& request, Duration timeout, bool probe) {
    if (const auto sent = send(request, probe); !sent) {
        return sent.fault();
    }
    reception_.expect(frame_, endpoint_.echo || hears_echo_);
    if (const auto waited = await_reply(request, timeout); !waited) {
        return waited.fault();
    }
    note_echo(request);
    if (reception_.reply().empty()) {
        return give_up(request, timeout);
    }
    if (!reception_.junk().empty()) {
        wary_until_ = heard_at_ + Ledger::horizon;
    }
    if (!is_tcp()) {
        last_answered_ = request;
    }
    return reception_.reply();
}

/// On a clean line libmodbus receives the reply. It cannot look past noise, an echo or a late frame, so after any of
/// those the bytes are taken as they come. Either way the same checks decide what is a reply.
Result<> Master::await_reply(const Request& request, Duration timeout) {
    const Instant begin_by = busy_until_ + timeout;
    const Instant end_by = begin_by + timeout + wire_time(endpoint_, max_frame_size);
    bool by_libmodbus = !endpoint_.echo && !hears_echo_ && busy_until_ >= wary_until_ && line_.can_frame(request);
    Instant deadline = begin_by;
    ++silent_requests_;
    while (reception_.reply().empty()) {
        const auto input = by_libmodbus ? line_.read_frame(request, deadline) : line_.read_bytes(deadline);
        by_libmodbus = false;
        if (auto accepted = accept(input, true); !accepted) {
            return accepted;
        }
        // Only a checksum would show that a byte is missing.
        if ((input.bytes.empty() && input.exact) || (!input.exact && is_tcp()) || heard_at_ > end_by) {
            break;
        }
        const Instant pause_end = heard_at_ + piece_pause + frame_silence(endpoint_);
        if (reception_.damaged()) {
            deadline = pause_end;
        } else {
            deadline =
                std::max(begin_by, reception_.unfinished() ? std::max(pause_end, heard_at_ + timeout) : begin_by);
        }
        deadline = std::min(deadline, end_by);
    }
    reception_.finish();
    return Done{};
}

Fault Master::give_up(const Request& request, Duration timeout) {
    const Instant now = SteadyClock::now();
    wary_until_ = now + Ledger::horizon;
    if (const auto code = reception_.doubtful_exception()) {
        // Nothing followed it for a whole timeout. The request stays open in the ledger all the same.
        return exception_fault(request, *code);
    }
    if (!reception_.junk().empty()) {
        Request as_sent = request;
        as_sent.transaction = transaction_;
        if (is_tcp()) {
            drop_line();
        }
        return flaw_fault(endpoint_, request.unit, diagnose(endpoint_.transport, as_sent, reception_.junk()));
    }

    if (!is_tcp()) {
        ready_at_[request.unit] = now + std::min(timeout, max_late_reply_grace);
    }
    if (endpoint_.transport != Transport::rtu &&
        (silent_requests_ >= silent_requests_to_reconnect || line_.unacknowledged())) {
        drop_line();
    }
    Fault fault = silence_fault(endpoint_, request.unit, timeout);
    if (endpoint_.echo && !hears_echo_) {
        fault.message += ". The bus has echo = true, but the adapter has not been seen to echo";
    }
    return fault;
}

/// An echo that was not expected would pass as the confirmation of a write, so the link goes by what it hears.
void Master::note_echo(const Request& request) {
    if (request.answered_by_copy() || (!reception_.echoed() && reception_.reply().empty())) {
        return;
    }
    hears_echo_ = reception_.echoed() || (hears_echo_ && !reception_.junk().empty());
    if (hears_echo_ && !endpoint_.echo && !std::exchange(echo_reported_, true)) {
        log::warning(R"(bus "{}": the adapter returns each request before the reply. Set echo = true for this bus)",
                     name_);
    }
}

Result<> Master::accept(const Line::Input& input, bool sent) {
    if (!input.bytes.empty()) {
        heard_at_ = busy_until_ = SteadyClock::now();
        silent_requests_ = 0;
        if (log::enabled(log::Level::debug)) {
            log::debug(R"(bus "{}": received {})", name_, to_hex(input.bytes));
        }
        reception_.take(input.bytes);
    }
    if (cancellation_.cancelled()) {
        return cancelled_fault(sent);
    }
    if (input.error != 0) {
        drop_line();
        return loss_fault(endpoint_, input.error, sent);
    }
    return Done{};
}

void Master::drop_line() {
    log::debug(R"(bus "{}": closed {})", name_, to_url(endpoint_));
    line_.abort();
    // An RTU reply comes over whichever connection or descriptor is open by then.
    if (is_tcp()) {
        ledger_.clear();
    }
}

}  // namespace m2m::modbus
