#pragma once

#include <string>
#include <string_view>

namespace m2m::home_assistant {

/// The device key under which the bridge itself appears. The configuration reserves it.
inline constexpr std::string_view bridge_key = "bridge";

/// Made of [A-Za-z0-9_-], and different for any two pairs of arguments. It must never change.
std::string device_id(std::string_view base_topic, std::string_view device_key);

/// What a device's entity ids start with: its key, after the base topic unless that is the default one.
std::string entity_prefix(std::string_view base_topic, std::string_view device_key);

/// Lower case letters and digits with single underscores between them, as an entity id demands.
std::string slug(std::string_view text);

/// "Voltage L1-N maximum" for voltage_l1_n_max.
std::string readable_name(std::string_view name);

/// Whether the point is a single order of a spectrum.
bool is_spectral(std::string_view point);

}  // namespace m2m::home_assistant
