#pragma once

#include "config/config.hpp"
#include "mqtt/message.hpp"

namespace m2m::mqtt {

/// host:port, with brackets around an IPv6 address.
std::string broker_address(const config::Mqtt& config);

/// Why a connection could not be made, and the remedy. `code` is that of the broker's CONNACK, or 0 if none came.
/// Paho then says no more than "TCP/TLS connect failure", so this tries TCP and TLS itself.
std::string explain_failure(const config::Mqtt& config, int code);

/// Why a connection ended. `reason` is that of the broker's DISCONNECT, or 0.
std::string explain_loss(const config::Mqtt& config, int reason);

/// What is known against a message, and the remedy. `reason` is that of its refusal, or 0 if the broker only hung up.
std::string explain_set_aside(const config::Mqtt& config, const Message& message, int reason);

/// What users lose with a broker that lacks retained messages or QoS 1. It is empty if it has both.
std::string explain_limits(const Limits& limits);

}  // namespace m2m::mqtt
