#pragma once

#include "devices/description.hpp"
#include "home_assistant/entity.hpp"
#include "mqtt/topics.hpp"

namespace m2m::home_assistant {

/// Its polled points, allowed commands and logs, of which the most useful 40 at most are enabled.
Device meter_device(const devices::Description& meter, const mqtt::Topics& topics, bool spectra);

}  // namespace m2m::home_assistant
