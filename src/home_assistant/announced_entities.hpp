#pragma once

#include "home_assistant/entity.hpp"
#include "records/store.hpp"

namespace m2m::home_assistant {

/// Remembers across restarts which discovery topics were used, and every entity that each has ever carried.
class AnnouncedEntities {
public:
    /// The store must outlive it.
    explicit AnnouncedEntities(records::Store& store) : store_(store) {}

    std::vector<std::string> topics() const;

    /// To be called before the device is published. Returns the keys of the entities that it had and has no longer.
    /// They are never forgotten, since nothing tells when Home Assistant has seen their removal.
    std::vector<std::string> remember(const std::string& topic, const Device& device);

    void forget(const std::string& topic);

private:
    records::Store& store_;
};

}  // namespace m2m::home_assistant
