#include "modbus/master.hpp"

#include <algorithm>

#include "base/log.hpp"
#include "base/text.hpp"
#include "modbus/faults.hpp"

namespace m2m::modbus {
namespace {

/// USB adapters and serial servers deliver a frame in pieces, and may pause this long between them.
constexpr Duration piece_pause{30};
/// The Modbus serial line specification suggests this pause after a broadcast.
constexpr Duration turnaround{100};
constexpr Duration broadcast_timeout{1000};
constexpr Duration max_late_reply_grace{1000};
/// No gateway closes a connection as idle this soon after a reply.
constexpr Duration min_idle_time{10};
/// The timeout may have come from a meter that needs a pause, and a gateway leaves none after the probe.
constexpr Duration pause_after_tcp_probe{50};
/// One timeout may only mean a dead meter. After two, one try is left before a device goes offline by default.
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
      parser_(endpoint.transport, requests_, endpoint.lenient_header),
      problems_(name_),
      longest_delay_(endpoint.request_delay) {}

/// Opens the line if needed. If an open line turns out to be lost, the request is tried on a new one, unless it is a
/// write that may have been sent.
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
        cancellation_.sleep_until(SteadyClock::now() + endpoint_.connect_delay);
        // A frame may be on the line already.
        opened_at_ = busy_until_ = SteadyClock::now();
    }
    auto result = opened ? attempt() : opened.fault();
    if (!result && sent) {
        Fault fault = result.fault();
        fault.sent = true;
        return fault;
    }
    return result;
}

Result<ByteView> Master::ask(const Request& request, Duration timeout, Duration request_delay) {
    if (request.unit == 0 && !is_tcp()) {
        return unreachable("unit 0 addresses every device on a serial line. Use the meter's own unit");
    }
    const Duration delay = std::max(request_delay, endpoint_.request_delay);
    longest_delay_ = std::max(longest_delay_, delay);
    auto reply = with_line(request, timeout, [&]() -> Result<ByteView> {
        if (const auto ready = resynchronize(request, timeout, delay); !ready) {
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
    return with_line(request, broadcast_timeout, [&]() -> Result<> {
        if (auto silent = await_silence(broadcast_timeout, longest_delay_); !silent) {
            return silent;
        }
        if (auto sent = send(request, false); !sent) {
            return sent;
        }
        last_answered_ = {};
        cancellation_.sleep_until(busy_until_ + turnaround);
        if (line_.unacknowledged()) {
            // A peer that has nothing to answer delays its TCP acknowledgement, so wait longer.
            cancellation_.sleep_until(SteadyClock::now() + 4 * turnaround);
        }
        if (line_.unacknowledged()) {
            drop_line();
            return loss_fault(endpoint_, ETIMEDOUT, true);
        }
        return Done{};
    });
}

/// Makes sure that the line is free, and that no late reply could be mistaken for the reply to this request.
Result<> Master::resynchronize(const Request& request, Duration timeout, Duration delay) {
    const Instant now = SteadyClock::now();
    requests_.expire(now);
    problems_.expire(now);
    const bool clean = trusts_header() && now >= noisy_until_ && requests_.entries().empty();
    if (clean && delay == Duration::zero() && !request.writes() && now < heard_at_ + min_idle_time) {
        return Done{};
    }
    if (auto silent = await_silence(timeout, delay); !silent || !requests_.blocks(request)) {
        return silent;
    }

    for (const Request& probe : probes_for(request)) {
        if (!requests_.unblocks(probe, request)) {
            continue;
        }
        const auto answer = exchange(probe, timeout, true);
        // A device that was still busy with the late reply misses the probe, but that reply unblocks the request.
        // On Modbus TCP it may be a gateway's late exception for a dead unit, which must not cost a second timeout.
        if (!answer && (is_tcp() || !line_.is_open() || requests_.blocks(request))) {
            return unsent(answer.fault());
        }
        if (answer && is_gateway_exception(*answer)) {
            return unsent(exception_fault(probe, (*answer)[1]));
        }
        const Duration pause = is_tcp() ? std::max(delay, pause_after_tcp_probe) : delay;
        if (auto silent = await_silence(timeout, pause); !silent || !requests_.blocks(request)) {
            return silent;
        }
    }
    return unsent(timeout_fault(endpoint_, request.unit, timeout));
}

/// Reads unexpected bytes until the pause between two frames has passed. This also detects a lost line.
Result<> Master::await_silence(Duration timeout, Duration delay) {
    using std::chrono::microseconds;
    const auto silence = std::max<microseconds>(delay, is_tcp() ? microseconds::zero() : frame_silence(endpoint_));
    const Instant limit = SteadyClock::now() + delay + timeout + wire_time(endpoint_, max_frame_size);
    parser_.expect_nothing();
    parser_.take({});
    while (true) {
        const auto input = line_.read_bytes(busy_until_ + silence + (parser_.unfinished() ? piece_pause : Duration{}));
        if (auto accepted = accept(input, false); !accepted) {
            return accepted;
        }
        if (input.bytes.empty()) {
            break;
        }
        if (heard_at_ > limit) {
            note_foreign_frames();
            return busy_line_fault();
        }
    }
    parser_.finish();
    note_foreign_frames();

    // After an unexpected frame, the last reply may have been the wrong one. Its request is outstanding again.
    if (!trusts_header() && parser_.stray().size() >= min_frame_size && !last_answered_.pdu.empty()) {
        add_outstanding(std::exchange(last_answered_, {}), SteadyClock::now(), false);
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
        log::debug(R"(bus "{}": sent {}{})", name_, to_hex(frame_), probe ? " (to resynchronize)" : "");
    }
    auto sent = line_.send(request, frame_);
    const Instant now = SteadyClock::now();
    busy_until_ = is_tcp() ? now : now + wire_time(endpoint_, frame_.size());
    if (!sent) {
        drop_line();
    } else if (request.unit != 0 || is_tcp()) {
        add_outstanding(std::move(request), now, probe);
    }
    return sent;
}

Result<ByteView> Master::exchange(const Request& request, Duration timeout, bool probe) {
    if (const auto sent = send(request, probe); !sent) {
        return sent.fault();
    }
    parser_.expect(frame_, endpoint_.echo || hears_echo_);
    if (const auto waited = await_reply(request, timeout); !waited) {
        return waited.fault();
    }
    note_echo(request);
    if (parser_.reply().empty()) {
        return give_up(request, timeout);
    }
    silent_requests_ = 0;
    problems_.on_reply(request.unit);
    if (!parser_.stray().empty()) {
        noisy_until_ = heard_at_ + OutstandingRequests::max_age;
        note_foreign_frames();
    }
    if (!trusts_header()) {
        last_answered_ = request;
    }
    return parser_.reply();
}

/// libmodbus normally receives the reply. It cannot skip noise, an echo or a late frame, so after any of those the
/// bytes are read directly. The same checks apply in both cases.
Result<> Master::await_reply(const Request& request, Duration timeout) {
    const Instant begin_by = busy_until_ + timeout;
    const Instant end_by = begin_by + timeout + wire_time(endpoint_, max_frame_size);
    bool by_libmodbus = !endpoint_.echo && !hears_echo_ && !endpoint_.lenient_header && busy_until_ >= noisy_until_ &&
                        line_.can_read_frame(request);
    Instant deadline = begin_by;
    ++silent_requests_;
    while (parser_.reply().empty()) {
        const auto input = by_libmodbus ? line_.read_frame(request, deadline) : line_.read_bytes(deadline);
        by_libmodbus = false;
        if (auto accepted = accept(input, true); !accepted) {
            return accepted;
        }
        // If libmodbus failed on TCP, it may have lost a byte. No checksum would show that, so stop here.
        if ((input.bytes.empty() && input.exact) || (!input.exact && is_tcp()) || heard_at_ > end_by) {
            break;
        }
        const Instant pause_end = heard_at_ + piece_pause + frame_silence(endpoint_);
        const Instant rest_by = parser_.unfinished() ? std::max(pause_end, heard_at_ + timeout) : begin_by;
        deadline = std::min(parser_.damaged() ? pause_end : std::max(begin_by, rest_by), end_by);
    }
    parser_.finish();
    return Done{};
}

Fault Master::give_up(const Request& request, Duration timeout) {
    const Instant now = SteadyClock::now();
    noisy_until_ = now + OutstandingRequests::max_age;
    if (const auto code = parser_.ambiguous_exception()) {
        // Nothing followed it for a whole timeout, so it counts as the reply. The request stays outstanding.
        return exception_fault(request, *code);
    }
    if (!parser_.stray().empty()) {
        Request as_sent = request;
        as_sent.transaction = transaction_;
        const Flaw flaw = diagnose(endpoint_.transport, as_sent, parser_.stray());
        Fault fault = flaw_fault(endpoint_, request.unit, flaw);
        if (is_tcp()) {
            if (flaw >= Flaw::wrong_unit) {
                problems_.on_bad_header(request.unit, fault, frame_, parser_.stray());
            }
            drop_line();
        }
        return fault;
    }

    if (!is_tcp()) {
        ready_at_[request.unit] = now + std::min(timeout, max_late_reply_grace);
    }
    if (endpoint_.transport != Transport::rtu &&
        (silent_requests_ >= silent_requests_to_reconnect || line_.unacknowledged())) {
        drop_line();
    }
    if (parser_.heard_late_reply()) {
        return late_reply_fault(request.unit, timeout);
    }
    Fault fault = timeout_fault(endpoint_, request.unit, timeout);
    if (endpoint_.echo && !hears_echo_) {
        fault.message += ". The bus has echo = true, but the adapter has not been seen to echo";
    }
    return fault;
}

/// Detects an echo that is not configured, because it would pass as the confirmation of a write.
void Master::note_echo(const Request& request) {
    if (request.answered_by_copy() || (!parser_.echoed() && parser_.reply().empty())) {
        return;
    }
    hears_echo_ = parser_.echoed() || (hears_echo_ && !parser_.stray().empty());
    if (hears_echo_ && !endpoint_.echo && !std::exchange(echo_reported_, true)) {
        log::warning(R"(bus "{}": the adapter returns each request before the reply. Set echo = true for this bus)",
                     name_);
    }
}

/// What comes in place of a reply may be a faulty reply, so this is only for what comes beside one or between requests.
void Master::note_foreign_frames() {
    if (holds_foreign_frame({endpoint_.transport, requests_.entries(), frame_}, parser_.stray())) {
        problems_.on_foreign_frame(heard_at_);
    }
}

void Master::add_outstanding(Request request, Instant sent, bool probe) {
    requests_.add({std::move(request), sent, probe, is_tcp() ? Label::any_unit : Label::own_unit});
}

Result<> Master::accept(const Line::Input& input, bool sent) {
    if (!input.bytes.empty()) {
        heard_at_ = busy_until_ = SteadyClock::now();
        // A Modbus TCP device that is one reply behind sends bytes after each request, and needs a new connection.
        if (!is_tcp() || !sent) {
            silent_requests_ = 0;
        }
        if (log::enabled(log::Level::debug)) {
            log::debug(R"(bus "{}": received {})", name_, to_hex(input.bytes));
        }
        parser_.take(input.bytes);
    }
    if (cancellation_.cancelled()) {
        return cancelled_fault(sent);
    }
    if (input.error != 0) {
        drop_line();
        if (is_tcp() && sent) {
            // The peer has given the request up. Some close after each reply, and would spend a connection on the
            // probe.
            requests_.forget(transaction_);
        }
        const bool rejected =
            endpoint_.transport != Transport::rtu && input.error == ECONNRESET && heard_at_ < opened_at_;
        return rejected ? rejection_fault(endpoint_, sent) : loss_fault(endpoint_, input.error, sent);
    }
    return Done{};
}

/// The requests stay outstanding, because a gateway may pass a late reply to the next connection.
void Master::drop_line() {
    log::debug(R"(bus "{}": closed {})", name_, to_url(endpoint_));
    line_.abort();
}

}  // namespace m2m::modbus
