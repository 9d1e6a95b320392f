#pragma once

#include "config/config.hpp"
#include "config/profile_names.hpp"
#include "document/node.hpp"

namespace m2m::config {

constexpr Duration longest_timeout = std::chrono::minutes{5};

/// Reads the keys of a [device.X] but for `bus`, `unit` and `profile`, which `device` already has. If the profile
/// is unknown, `vocabulary` is null, and what needs no profile is still checked.
void read_device_keys(Device& device, const document::Node& table, ProfileNames* names);

/// Whether the key of a bus, a device or a limit is fit for a topic.
bool check_key(const document::Node& table);

}  // namespace m2m::config
