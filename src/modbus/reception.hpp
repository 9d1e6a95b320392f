#pragma once

#include <optional>

#include "modbus/frames.hpp"

namespace m2m::modbus {

/// Makes sense of the bytes that follow one request, as they come, and books the replies among them. No I/O.
class Reception {
public:
    Reception(Transport transport, Ledger& ledger) : transport_(transport), ledger_(ledger) {}

    /// Starts afresh for the ledger's newest request, which went out as `frame`.
    void expect(ByteView frame, bool adapter_echoes);
    /// No request is under way any longer; what comes now can only be late.
    void expect_nothing();

    void take(ByteView bytes);
    /// No more bytes will come.
    void finish();

    /// The PDU that provably answers the request; or one that fits it, if it is a probe. Else empty.
    ByteView reply() const { return reply_; }
    /// An exception that fits the request, but also an earlier probe.
    std::optional<std::uint8_t> doubtful_exception() const { return doubtful_exception_; }
    /// What was neither a reply nor an echo.
    ByteView junk() const { return junk_; }
    bool unfinished() const { return !pending_.empty(); }
    bool damaged() const { return damaged_; }
    bool echoed() const { return echoed_; }

private:
    void parse(bool ended);
    void book(const Piece& piece);

    Transport transport_;
    Ledger& ledger_;
    bool awaiting_ = false;
    Bytes echo_;
    Bytes pending_;
    Bytes reply_;
    Bytes junk_;
    std::optional<std::uint8_t> doubtful_exception_;
    bool damaged_ = false;
    bool echoed_ = false;
};

}  // namespace m2m::modbus
