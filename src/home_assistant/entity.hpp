#pragma once

#include <string>
#include <vector>

#include "base/value.hpp"

namespace m2m::home_assistant {

/// One component of a discovery document.
struct Entity {
    std::string platform;
    /// Part of the unique id. It must never change, or users lose the entity's history.
    std::string id;
    std::string name;
    bool enabled = false;
    /// By Home Assistant's abbreviated keys, since a meter has hundreds of entities.
    Fields settings;
    /// The options of a select or a sensor, or an event's types.
    std::vector<std::string> options;
    /// If there are any, they take the place of the device's.
    std::vector<std::string> availability_topics;

    /// Unique within a device. It holds the platform, which is all that is needed to remove the component later.
    std::string key() const { return platform + '-' + id; }

    void set(std::string key, Value value) { settings.push_back({std::move(key), std::move(value)}); }
};

/// A meter or the bridge, as Home Assistant is to see it.
struct Device {
    std::string id;
    std::string entity_prefix;  ///< "main" for sensor.main_active_power
    Fields details;             ///< name, maker and so on
    std::vector<std::string> availability_topics;
    std::vector<Entity> entities;
};

}  // namespace m2m::home_assistant
