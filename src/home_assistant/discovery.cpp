#include "home_assistant/discovery.hpp"

#include <random>
#include <utility>

#include "base/lookup.hpp"
#include "base/text.hpp"
#include "home_assistant/document.hpp"
#include "home_assistant/naming.hpp"

namespace m2m::home_assistant {
namespace {

// Many meters are announced over several ticks, so that the caller's other duties are not held up.
constexpr Duration tick_budget{250};
// Spreads the load on a Home Assistant that has just started, when many bridges share its broker.
constexpr Duration longest_birth_delay{2000};

// In the store, the owner "home_assistant" has a note for each topic. The owner "home_assistant:<topic>" has the note
// "entities", with one key on each line. So one device's keys can be loaded alone.
constexpr std::string_view topics_owner = "home_assistant";
constexpr const char* entities_note = "entities";

std::string entities_owner(const std::string& topic) {
    return std::string{topics_owner} + ':' + topic;
}

std::string birth_topic_of(const config::HomeAssistant& config) {
    return config.discovery_prefix + "/status";
}

bool looks_the_same(const devices::Description& one, const devices::Description& other) {
    const auto same_log = [](const auto& a, const auto& b) {
        return a.name == b.name && a.event_types == b.event_types;
    };
    return *one.config == *other.config && one.layout->setup() == other.layout->setup() &&
           one.identity == other.identity && std::ranges::equal(one.logs, other.logs, same_log);
}

}  // namespace

std::vector<std::string> Discovery::filters(const config::HomeAssistant& config) {
    return config.enabled ? std::vector{birth_topic_of(config)} : std::vector<std::string>{};
}

void Discovery::configure(const config::Config& config) {
    const std::lock_guard lock{mutex_};
    const bool changed = settings_ != config.home_assistant || base_ != config.mqtt.base_topic;
    settings_ = config.home_assistant;
    base_ = config.mqtt.base_topic;
    configured_.clear();
    for (const auto& bus : config.buses) {
        for (const auto& device : bus.devices) {
            configured_.insert(device.key);
        }
    }
    std::erase_if(meters_, [&](const auto& entry) { return !configured_.contains(entry.first); });
    std::erase_if(unpublished_, [&](const auto& key) { return !configured_.contains(key); });
    if (changed) {
        for (const auto& entry : meters_) {
            unpublished_.insert(entry.first);
        }
    }

    withdraw_unwanted();
    if (settings_.enabled) {
        const auto topic = topic_of(bridge_key);
        const auto device = bridge_device(config);
        session_.retain_discovery(topic, [device, removed = remember(topic, device)](bool smaller) {
            return discovery_document(device, removed, smaller);
        });
    }
    const std::lock_guard pending_lock{pending_.mutex};
    pending_.birth_topic = birth_topic_of(settings_);
}

void Discovery::announce(const devices::Description& device) {
    // The next tick does the work, as the device's first state must not wait for it.
    const std::lock_guard lock{pending_.mutex};
    pending_.identified.insert_or_assign(device.config->key, device);
}

void Discovery::handle(const mqtt::Incoming& message) {
    const std::lock_guard lock{pending_.mutex};
    // One that the broker had stored comes right after connecting, when everything is being sent anyway.
    if (message.topic == pending_.birth_topic && !message.retained && trim(message.payload) == "online") {
        pending_.birth_seen = true;
    }
}

void Discovery::tick(Instant now) {
    const std::lock_guard lock{mutex_};
    take_pending(now);
    forget_withdrawn();
    if (!settings_.enabled) {
        return;
    }
    const auto deadline = SteadyClock::now() + tick_budget;
    while (!unpublished_.empty() && SteadyClock::now() < deadline) {
        publish_meter(meters_.at(*unpublished_.begin()));
        unpublished_.erase(unpublished_.begin());
    }
    if (repeat_at_ && *repeat_at_ <= now) {
        repeat_at_.reset();
        session_.republish(settings_.discovery_prefix + "/device/");
        session_.republish(base_ + '/');
    }
}

std::string Discovery::topic_of(std::string_view key) const {
    return settings_.discovery_prefix + "/device/" + device_id(base_, key) + "/config";
}

void Discovery::withdraw_unwanted() {
    std::set<std::string> wanted;
    if (settings_.enabled) {
        wanted.insert(topic_of(bridge_key));
        for (const auto& key : configured_) {
            wanted.insert(topic_of(key));
        }
    }
    std::erase_if(withdrawals_, [&](const auto& entry) { return wanted.contains(entry.first); });
    // The store lacks what was published while the disk was full.
    for (auto& topic : keys_of(store_.notes().all(topics_owner))) {
        published_.insert(std::move(topic));
    }
    for (const auto& topic : published_) {
        if (!wanted.contains(topic) && !withdrawals_.contains(topic)) {
            const auto done = std::make_shared<std::atomic<bool>>(false);
            withdrawals_.emplace(topic, done);
            session_.erase(topic, [done] { *done = true; });
        }
    }
}

void Discovery::forget_withdrawn() {
    std::erase_if(withdrawals_, [this](const auto& entry) {
        const auto& [topic, confirmed] = entry;
        if (!*confirmed) {
            return false;
        }
        store_.notes().set(entities_owner(topic), entities_note, "");
        store_.notes().set(topics_owner, topic, "");
        published_.erase(topic);
        return true;
    });
}

/// To be called before the device is published. Returns the keys of the entities that it had and has no longer.
/// They are never forgotten, since nothing tells when Home Assistant has seen their removal.
std::vector<std::string> Discovery::remember(const std::string& topic, const Device& device) {
    published_.insert(topic);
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

void Discovery::publish_meter(const devices::Description& meter) {
    const auto topic = topic_of(meter.config->key);
    const auto describe = [meter, topics = mqtt::Topics{base_}, spectra = settings_.spectra] {
        return meter_device(meter, topics, spectra);
    };
    // A document has some 100 kB, so it is made whenever it is sent and never kept.
    session_.retain_discovery(topic, [describe, removed = remember(topic, describe())](bool smaller) {
        return discovery_document(describe(), removed, smaller);
    });
}

void Discovery::take_pending(Instant now) {
    const std::lock_guard lock{pending_.mutex};
    for (auto& [key, meter] : std::exchange(pending_.identified, {})) {
        if (!configured_.contains(key)) {
            continue;
        }
        if (!meters_.contains(key) || !looks_the_same(meters_.at(key), meter)) {
            meters_.insert_or_assign(key, std::move(meter));
            unpublished_.insert(key);
        }
    }
    if (std::exchange(pending_.birth_seen, false) && !repeat_at_) {
        std::random_device random;
        repeat_at_ =
            now + Duration{std::uniform_int_distribution<Duration::rep>{0, longest_birth_delay.count()}(random)};
    }
}

}  // namespace m2m::home_assistant
