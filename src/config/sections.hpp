#pragma once

#include "config/config.hpp"
#include "document/node.hpp"

// The sections of a configuration that are about the service, not about meters.
namespace m2m::config {

using document::Node;

/// Relative to `folder`, which holds the configuration. Empty if the key is absent or empty.
std::filesystem::path read_path(const Node& node, const std::filesystem::path& folder);

Mqtt read_mqtt(const Node& table, const std::filesystem::path& folder);
HomeAssistant read_home_assistant(const Node& table);
Http read_http(const Node& table);
Log read_log(const Node& table);
Commands read_commands(const Node& table);

/// `state_dir` and `outbox_size`.
void read_storage(Config& config, const Node& root, const std::filesystem::path& folder);

}  // namespace m2m::config
