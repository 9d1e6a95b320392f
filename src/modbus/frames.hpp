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
    std::uint16_t transaction = 0;
    ByteView pdu;
};

/// What the bytes may hold.
struct Expected {
    Transport transport = Transport::rtu;
    std::span<const OutstandingRequest> open;
    ByteView echo;       ///< The frame that was sent, unless its copy would be the reply.
    bool ended = false;  ///< No more bytes will come.
};

/// `bytes` must not be empty.
Token next_token(const Expected& expected, ByteView bytes);

/// Why the received bytes are not a valid reply.
enum class Flaw { garbled, cut_short, wrong_unit, wrong_transaction, mismatch };

Flaw diagnose(Transport transport, const Request& request, ByteView bytes);

}  // namespace m2m::modbus
