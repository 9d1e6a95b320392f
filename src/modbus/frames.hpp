#pragma once

#include "modbus/outstanding_requests.hpp"

// These functions encode and recognise frames. They accept any bytes.
namespace m2m::modbus {

/// The shortest reply is an RTU exception.
constexpr std::size_t min_frame_size = 5;
constexpr std::size_t max_frame_size = 260;

void encode_frame(Transport transport, const Request& request, Bytes& frame);

/// The first item in the received bytes.
struct Token {
    enum class Kind {
        unfinished,  ///< A reply or an echo has begun.
        noise,       ///< This byte begins neither.
        echo,
        damaged,  ///< It looks like a reply but fails a check.
        reply,    ///< It is intact and fits an outstanding request.
    };

    Kind kind = Kind::unfinished;
    std::size_t size = 0;  ///< How many bytes it consumes.
    std::uint8_t unit = 0;
    std::optional<std::uint16_t> transaction;  ///< It is empty on RTU, and if the header is not trusted.
    ByteView pdu;
};

/// What the bytes may hold.
struct Expected {
    Transport transport = Transport::rtu;
    std::span<const OutstandingRequest> open;
    ByteView echo;       ///< The frame that was sent, unless its copy would be the reply.
    bool ended = false;  ///< No more bytes will come.
    bool lenient_header = false;
};

/// `bytes` must not be empty.
Token next_token(const Expected& expected, ByteView bytes);

/// Why the received bytes are not a valid reply. From `wrong_unit` on, the mistake is in the header, and
/// `lenient_header` tolerates those after it.
enum class Flaw { garbled, cut_short, mismatch, wrong_unit, no_unit, wrong_transaction, wrong_length };

Flaw diagnose(Transport transport, const Request& request, ByteView bytes);

/// Whether the bytes hold an intact frame that is neither the echo nor a reply to an open request, from whatever unit.
bool holds_foreign_frame(const Expected& expected, ByteView bytes);

}  // namespace m2m::modbus
