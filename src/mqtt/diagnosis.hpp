#pragma once

#include "config/config.hpp"

namespace m2m::mqtt {

/// host:port, with brackets around an IPv6 address.
std::string broker_address(const config::Mqtt& config);

/// Why a connection could not be made, and the remedy. `code` is that of the broker's CONNACK, or 0 if none came.
/// Paho then says no more than "TCP/TLS connect failure", so with TLS this tries the handshake itself.
std::string explain_failure(const config::Mqtt& config, int code);

/// Why a connection ended. `reason` is that of the broker's DISCONNECT, or 0.
std::string explain_loss(const config::Mqtt& config, int reason);

}  // namespace m2m::mqtt
