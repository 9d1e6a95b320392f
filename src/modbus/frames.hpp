#pragma once

#include "modbus/ledger.hpp"

// Finds replies in the bytes of a line. No I/O, and any bytes are safe.
namespace m2m::modbus {

/// The shortest reply: an RTU exception.
constexpr std::size_t min_frame_size = 5;
constexpr std::size_t max_frame_size = 260;

/// The request as it appears on the line.
void encode_frame(Transport transport, const Request& request, Bytes& frame);

/// What received bytes begin with.
struct Piece {
    enum class Kind {
        unfinished,  ///< the start of a reply or an echo; wait for more
        noise,       ///< a byte that begins neither
        echo,
        damaged,  ///< has the place and length of a reply, but fails a check
        reply,    ///< intact, and fits an open request
    };

    Kind kind = Kind::unfinished;
    std::size_t size = 0;  ///< how many bytes to move on by
    std::uint8_t unit = 0;
    std::uint16_t transaction = 0;
    ByteView pdu;
};

/// What the bytes may hold.
struct Expected {
    Transport transport = Transport::rtu;
    std::span<const Ledger::Entry> open;
    ByteView echo;       ///< the frame that was sent, if a copy of it would be an echo
    bool ended = false;  ///< no more bytes will come, so nothing is `unfinished`
};

/// `bytes` must not be empty.
Piece next_piece(const Expected& expected, ByteView bytes);

/// Why bytes that came instead of a reply are none.
enum class Flaw { garbled, cut_short, wrong_unit, wrong_transaction, mismatch };

Flaw diagnose(Transport transport, const Request& request, ByteView bytes);

}  // namespace m2m::modbus
