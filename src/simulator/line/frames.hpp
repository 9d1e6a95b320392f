#pragma once

#include <optional>

#include "simulator/meter/registers.hpp"

namespace m2m::simulator {

/// A request or a reply, without what TCP or RTU wraps around it.
struct Frame {
    std::uint16_t transaction = 0;
    std::uint8_t unit = 0;
    Bytes pdu;
};

/// These take the first whole request out of `received`. Bytes that can never be one are dropped, as a meter would.
std::optional<Frame> take_tcp_request(Bytes& received);
std::optional<Frame> take_rtu_request(Bytes& received);

Bytes tcp_bytes(const Frame& frame);
Bytes rtu_bytes(const Frame& frame);

}  // namespace m2m::simulator
