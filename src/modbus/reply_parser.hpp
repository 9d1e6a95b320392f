#pragma once

#include <optional>

#include "modbus/frames.hpp"

namespace m2m::modbus {

/// Finds the replies in the bytes that follow a request, and matches them to outstanding requests.
class ReplyParser {
public:
    ReplyParser(Transport transport, OutstandingRequests& requests, bool lenient_header = false)
        : transport_(transport), lenient_header_(lenient_header), requests_(requests) {}

    /// Starts to look for the reply to the newest request, which was sent as `frame`.
    void expect(ByteView frame, bool adapter_echoes);
    /// Treats every reply from now on as a late one.
    void expect_nothing();

    void take(ByteView bytes);
    /// Call this when no more bytes will come.
    void finish() { parse(true); }

    /// Is empty until a PDU certainly answers the request. For a probe, one that fits is enough.
    ByteView reply() const { return reply_; }
    /// An exception that fits the request, but also an earlier probe.
    std::optional<std::uint8_t> ambiguous_exception() const { return ambiguous_exception_; }
    /// The bytes that were neither a reply nor an echo.
    ByteView stray() const { return stray_; }
    /// While reply() is empty, this tells whether the unit has answered an earlier request.
    bool heard_late_reply() const { return heard_late_reply_; }
    bool unfinished() const { return !pending_.empty(); }
    bool damaged() const { return damaged_; }
    bool echoed() const { return echoed_; }

private:
    void parse(bool ended);
    void match(const Token& token);

    Transport transport_;
    bool lenient_header_;
    OutstandingRequests& requests_;
    bool awaiting_ = false;
    Bytes echo_;
    Bytes pending_;
    Bytes reply_;
    Bytes stray_;
    std::optional<std::uint8_t> ambiguous_exception_;
    bool heard_late_reply_ = false;
    bool damaged_ = false;
    bool echoed_ = false;
};

}  // namespace m2m::modbus
