#pragma once

#include "devices/description.hpp"
#include "http/status.hpp"

// The JSON of the retained topics, as docs/mqtt.md and config/schemas describe it.
namespace m2m::bridge {

std::string state_payload(const profile::Reading& reading);
/// The `smaller` form leaves out the groups that are not polled.
std::string info_payload(const devices::Description& device, bool smaller);
std::string device_health_payload(const Health& health, Time time);
std::string health_payload(const http::Status& status, Time time);

}  // namespace m2m::bridge
