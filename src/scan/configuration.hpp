#pragma once

#include "scan/recognition.hpp"

namespace m2m::scan {

/// A whole configuration file for what was found on one line.
std::string configuration_text(std::string_view mqtt_url, const modbus::Endpoint& endpoint, Duration timeout,
                               const std::vector<FoundUnit>& findings);

}  // namespace m2m::scan
