#pragma once

#include <span>

#include "devices/description.hpp"
#include "home_assistant/entity.hpp"
#include "mqtt/topics.hpp"

namespace m2m::home_assistant {

/// The bridge's health, and the broadcasts that its buses allow.
Device bridge_device(const config::Config& config);

/// Its polled points, allowed commands and logs, of which the most useful 40 at most are enabled.
Device meter_device(const devices::Description& meter, const mqtt::Topics& topics, bool spectra);

/// The payload of <prefix>/device/<id>/config. `removed` are the keys of entities that the device once had.
/// The `smaller` form leaves out the entities that are disabled by default, and does not remove them.
std::string discovery_document(const Device& device, std::span<const std::string> removed = {}, bool smaller = false);

}  // namespace m2m::home_assistant
