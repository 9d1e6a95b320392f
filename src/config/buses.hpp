#pragma once

#include "config/config.hpp"
#include "document/document.hpp"

namespace m2m::config {

constexpr std::size_t max_devices = 10'000;

/// The buses with their devices, both in the order of the file. `folder` holds the configuration.
std::vector<Bus> read_buses(const document::Node& root, const std::filesystem::path& folder,
                            document::Mistakes& mistakes);

}  // namespace m2m::config
