#include "bridge/retained_topics.hpp"

#include "base/text.hpp"

namespace m2m::bridge {
namespace {

// Stored: one note per device, keyed by its topic prefix, with "info" and its other names, separated by spaces.
constexpr std::string_view retained_owner = "retained_topics";

}  // namespace

std::map<std::string, RetainedTopics::Names> RetainedTopics::load() {
    std::map<std::string, Names> by_device;
    for (const auto& [prefix, text] : notes_.all(retained_owner)) {
        // Under an earlier base topic, another bridge may be at home by now.
        const auto parts = split(prefix, '/');
        const std::string device{parts.size() > 1 ? parts[parts.size() - 2] : ""};
        if (topics_.device_prefix(device) == prefix) {
            const auto names = split(text, ' ');
            by_device[device] = {std::next(names.begin()), names.end()};
        }
    }
    return by_device;
}

void RetainedTopics::change(const std::string& device, const Names& before, const Names& now) {
    const auto prefix = topics_.device_prefix(device);
    for (const auto& name : before) {
        if (!now.contains(name)) {
            session_.erase(prefix + name);
        }
    }
    std::string text = "info";
    for (const auto& name : now) {
        text.append(" ").append(name);
    }
    notes_.set(retained_owner, prefix, text);
}

void RetainedTopics::withdraw(const std::string& device, const Names& names) {
    const auto prefix = topics_.device_prefix(device);
    session_.erase(topics_.availability(device));
    session_.erase(topics_.health(device));
    for (const auto& name : names) {
        session_.erase(prefix + name);
    }
    session_.erase(topics_.info(device), [&notes = notes_, prefix] { notes.set(retained_owner, prefix, ""); });
}

}  // namespace m2m::bridge
