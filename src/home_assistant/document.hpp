#pragma once

#include <span>

#include "home_assistant/entity.hpp"

namespace m2m::home_assistant {

/// The payload of <prefix>/device/<id>/config. `removed` are the keys of entities that the device once had.
std::string discovery_document(const Device& device, std::span<const std::string> removed = {});

}  // namespace m2m::home_assistant
