#pragma once

#include "modbus/frames.hpp"

// What went wrong with a request, in words, with the likely cause and the remedy.
namespace m2m::modbus {

Fault exception_fault(const Request& request, std::uint8_t code);
Fault silence_fault(const Endpoint& endpoint, std::uint8_t unit, Duration timeout);
Fault flaw_fault(const Endpoint& endpoint, std::uint8_t unit, Flaw flaw);
/// The line never fell silent, so nothing was sent.
Fault chatter_fault();
/// The serial port did not open, with this errno.
Fault open_fault(const Endpoint& endpoint, int error);
/// The open port or connection failed with this errno.
Fault loss_fault(const Endpoint& endpoint, int error, bool sent);
Fault cancelled_fault(bool sent);

/// "permission denied" for EACCES.
std::string error_text(int error);

}  // namespace m2m::modbus
