#pragma once

#include "modbus/frames.hpp"

// These functions describe a fault, with its likely cause and the remedy.
namespace m2m::modbus {

Fault unreachable(std::string message, bool sent = false);
Fault exception_fault(const Request& request, std::uint8_t code);
Fault timeout_fault(const Endpoint& endpoint, std::uint8_t unit, Duration timeout);
Fault late_reply_fault(std::uint8_t unit, Duration timeout);
Fault flaw_fault(const Endpoint& endpoint, std::uint8_t unit, Flaw flaw);
Fault busy_line_fault();
/// The serial port did not open, with this errno.
Fault open_fault(const Endpoint& endpoint, int error);
/// The serial port does not have the configured RS-485 mode.
Fault rs485_fault(const Endpoint& endpoint);
/// The peer closed a new connection before it had sent a byte.
Fault rejection_fault(const Endpoint& endpoint, bool sent);
/// The open port or connection failed with this errno.
Fault loss_fault(const Endpoint& endpoint, int error, bool sent);
Fault cancelled_fault(bool sent);

/// Returns "permission denied" for EACCES.
std::string error_text(int error);

}  // namespace m2m::modbus
