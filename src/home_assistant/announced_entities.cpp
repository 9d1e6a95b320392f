#include "home_assistant/announced_entities.hpp"

#include <set>

#include "base/lookup.hpp"
#include "base/text.hpp"

namespace m2m::home_assistant {
namespace {

// In the store, the owner "home_assistant" has a note for each topic. The owner "home_assistant:<topic>" has the note
// "entities", with one key on each line. So one device's keys can be loaded alone.
constexpr std::string_view topics_owner = "home_assistant";
constexpr const char* entities_note = "entities";

std::string entities_owner(const std::string& topic) {
    return std::string{topics_owner} + ':' + topic;
}

}  // namespace

std::vector<std::string> AnnouncedEntities::topics() const {
    return keys_of(store_.notes().all(topics_owner));
}

std::vector<std::string> AnnouncedEntities::remember(const std::string& topic, const Device& device) {
    const auto stored = store_.notes().all(entities_owner(topic))[entities_note];
    const auto keys = split(stored, '\n');
    std::set<std::string> ever(keys.begin(), keys.end());
    ever.erase("");
    auto removed = ever;
    for (const auto& entity : device.entities) {
        removed.erase(entity.key());
        ever.insert(entity.key());
    }
    store_.notes().set(topics_owner, topic, "announced");
    store_.notes().set(entities_owner(topic), entities_note, join(std::vector(ever.begin(), ever.end()), "\n"));
    return {removed.begin(), removed.end()};
}

void AnnouncedEntities::forget(const std::string& topic) {
    store_.notes().set(entities_owner(topic), entities_note, "");
    store_.notes().set(topics_owner, topic, "");
}

}  // namespace m2m::home_assistant
