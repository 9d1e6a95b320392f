#pragma once

#include "config/config.hpp"

namespace m2m::cli {

/// A meter, and the line that it is on.
struct ReadTarget {
    std::string label;
    std::string bus;
    modbus::Endpoint endpoint;
    config::Device device;
};

/// The device with this key in the configuration. Throws UsageError.
ReadTarget configured_target(const std::filesystem::path& file, const std::string& key);

}  // namespace m2m::cli
