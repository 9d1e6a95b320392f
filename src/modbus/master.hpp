#pragma once

#include "modbus/line.hpp"
#include "modbus/line_problems.hpp"
#include "modbus/reply_parser.hpp"

namespace m2m::modbus {

/// Runs requests over one line, one at a time. It connects, keeps the pauses and resynchronizes after a fault.
class Master {
public:
    Master(std::string name, const Endpoint& endpoint);

    /// Returns the reply's PDU, which is valid until the next call. A Modbus exception is a fault.
    Result<ByteView> ask(const Request& request, Duration timeout, Duration request_delay);
    Result<> broadcast(const Request& request);

    Instant ready_at(std::uint8_t unit) const { return ready_at_[unit]; }
    /// Whether the adapter was last seen to echo requests.
    bool hears_echo() const { return hears_echo_; }
    std::span<const Problem> problems() const { return problems_.all(); }
    Cancellation& cancellation() { return cancellation_; }

private:
    bool is_tcp() const { return endpoint_.transport == Transport::tcp; }
    bool trusts_header() const { return is_tcp() && !endpoint_.lenient_header; }

    template <typename Attempt>
    auto with_line(const Request& request, Duration timeout, Attempt attempt) -> decltype(attempt());
    Result<> await_silence(Duration timeout, Duration delay);
    Result<> resynchronize(const Request& request, Duration timeout, Duration delay);
    Result<> send(Request request, bool probe);
    Result<ByteView> exchange(const Request& request, Duration timeout, bool probe);
    Result<> await_reply(const Request& request, Duration timeout);
    Fault give_up(const Request& request, Duration timeout);
    void note_echo(const Request& request);
    void note_foreign_frames();
    void add_outstanding(Request request, Instant sent, bool probe);
    Result<> accept(const Line::Input& input, bool sent);
    void drop_line();

    std::string name_;
    Endpoint endpoint_;
    Cancellation cancellation_;
    Line line_;
    OutstandingRequests requests_;
    ReplyParser parser_;
    LineProblems problems_;

    Bytes frame_;
    Request last_answered_;
    std::uint16_t transaction_ = 0;
    Instant busy_until_;  ///< When the last byte on the line ends, sent or received.
    Instant opened_at_;
    Instant heard_at_;
    Instant noisy_until_;  ///< Until then, noise or late replies are expected.
    std::array<Instant, 256> ready_at_{};
    Duration longest_delay_;  ///< A broadcast waits this long, so that every unit hears it.
    int silent_requests_ = 0;
    bool hears_echo_ = false;
    bool echo_reported_ = false;
};

}  // namespace m2m::modbus
