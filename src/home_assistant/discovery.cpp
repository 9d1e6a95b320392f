#include "home_assistant/discovery.hpp"

#include <atomic>
#include <mutex>
#include <random>
#include <set>
#include <utility>

#include "base/text.hpp"
#include "home_assistant/announced_entities.hpp"
#include "home_assistant/bridge_device.hpp"
#include "home_assistant/document.hpp"
#include "home_assistant/meter_device.hpp"
#include "home_assistant/naming.hpp"

namespace m2m::home_assistant {
namespace {

constexpr int discovery_qos = 1;
// Many meters are announced over several ticks, so that the caller's other duties are not held up.
constexpr Duration tick_budget{250};
// Spreads the load on a Home Assistant that has just started, when many bridges share its broker.
constexpr Duration longest_birth_delay{2000};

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

/// What the workers and the session hand over. Its lock is never held for long, so neither of them waits for the disk.
struct PendingUpdates {
    std::mutex mutex;
    std::map<std::string, devices::Description> identified;
    std::string birth_topic;
    bool birth_seen = false;
};

struct Discovery::State {
    State(mqtt::Session& connection, records::Store& store) : session(connection), announced(store) {}

    std::string documents_prefix() const { return settings.discovery_prefix + "/device/"; }
    std::string topic_of(std::string_view key) const { return documents_prefix() + device_id(base, key) + "/config"; }

    void withdraw_unwanted() {
        std::set<std::string> wanted;
        if (settings.enabled) {
            wanted.insert(topic_of(bridge_key));
            for (const auto& key : configured) {
                wanted.insert(topic_of(key));
            }
        }
        std::erase_if(withdrawals, [&](const auto& entry) { return wanted.contains(entry.first); });
        // The store lacks what was published while the disk was full.
        for (auto& topic : announced.topics()) {
            published.insert(std::move(topic));
        }
        for (const auto& topic : published) {
            if (!wanted.contains(topic) && !withdrawals.contains(topic)) {
                const auto done = std::make_shared<std::atomic<bool>>(false);
                withdrawals.emplace(topic, done);
                session.erase(topic, [done] { *done = true; });
            }
        }
    }

    void forget_withdrawn() {
        for (auto entry = withdrawals.begin(); entry != withdrawals.end();) {
            if (*entry->second) {
                announced.forget(entry->first);
                published.erase(entry->first);
                entry = withdrawals.erase(entry);
            } else {
                ++entry;
            }
        }
    }

    std::vector<std::string> remember(const std::string& topic, const Device& device) {
        published.insert(topic);
        return announced.remember(topic, device);
    }

    void publish_bridge(const config::Config& config) {
        const auto topic = topic_of(bridge_key);
        const auto device = bridge_device(config);
        session.retain(topic, discovery_document(device, remember(topic, device)), discovery_qos);
    }

    void publish_meter(const devices::Description& meter) {
        const auto topic = topic_of(meter.config->key);
        const auto describe = [meter, topics = mqtt::Topics{base}, spectra = settings.spectra] {
            return meter_device(meter, topics, spectra);
        };
        // A document has some 100 kB, so it is made whenever it is sent and never kept.
        session.retain_made(
            topic,
            [describe, removed = remember(topic, describe())] { return discovery_document(describe(), removed); },
            discovery_qos);
    }

    void take_pending(Instant now) {
        const std::lock_guard lock{pending.mutex};
        for (auto& [key, meter] : std::exchange(pending.identified, {})) {
            if (!configured.contains(key)) {
                continue;
            }
            if (!meters.contains(key) || !looks_the_same(meters.at(key), meter)) {
                meters.insert_or_assign(key, std::move(meter));
                unpublished.insert(key);
            }
        }
        if (std::exchange(pending.birth_seen, false) && !repeat_at) {
            std::random_device random;
            repeat_at =
                now + Duration{std::uniform_int_distribution<Duration::rep>{0, longest_birth_delay.count()}(random)};
        }
    }

    void publish_meters() {
        const auto deadline = SteadyClock::now() + tick_budget;
        while (!unpublished.empty() && SteadyClock::now() < deadline) {
            publish_meter(meters.at(*unpublished.begin()));
            unpublished.erase(unpublished.begin());
        }
    }

    PendingUpdates pending;

    std::mutex mutex;  ///< for all below; taken before the mailbox's
    mqtt::Session& session;
    AnnouncedEntities announced;
    config::HomeAssistant settings;
    std::string base;
    std::set<std::string> configured;
    std::map<std::string, devices::Description> meters;  ///< those configured that have answered
    std::set<std::string> unpublished;                   ///< keys of `meters`
    std::set<std::string> published;                     ///< topics
    /// Whether the broker has confirmed each topic's removal. Until then it stays stored, so a restart retries.
    std::map<std::string, std::shared_ptr<std::atomic<bool>>> withdrawals;
    std::optional<Instant> repeat_at;
};

Discovery::Discovery(mqtt::Session& session, records::Store& store) : state_(std::make_unique<State>(session, store)) {}

Discovery::~Discovery() = default;

std::vector<std::string> Discovery::filters(const config::HomeAssistant& config) {
    return config.enabled ? std::vector{birth_topic_of(config)} : std::vector<std::string>{};
}

void Discovery::configure(const config::Config& config) {
    auto& state = *state_;
    const std::lock_guard lock{state.mutex};
    const bool changed = state.settings != config.home_assistant || state.base != config.mqtt.base_topic;
    state.settings = config.home_assistant;
    state.base = config.mqtt.base_topic;
    state.configured.clear();
    for (const auto& bus : config.buses) {
        for (const auto& device : bus.devices) {
            state.configured.insert(device.key);
        }
    }
    std::erase_if(state.meters, [&](const auto& entry) { return !state.configured.contains(entry.first); });
    std::erase_if(state.unpublished, [&](const auto& key) { return !state.configured.contains(key); });
    if (changed) {
        for (const auto& entry : state.meters) {
            state.unpublished.insert(entry.first);
        }
    }

    state.withdraw_unwanted();
    if (state.settings.enabled) {
        state.publish_bridge(config);
    }
    const std::lock_guard pending_lock{state.pending.mutex};
    state.pending.birth_topic = birth_topic_of(state.settings);
}

void Discovery::announce(const devices::Description& device) {
    // The next tick does the work, as the device's first state must not wait for it.
    const std::lock_guard lock{state_->pending.mutex};
    state_->pending.identified.insert_or_assign(device.config->key, device);
}

void Discovery::handle(const mqtt::Incoming& message) {
    const std::lock_guard lock{state_->pending.mutex};
    // A retained birth message comes right after connecting, when everything is being sent anyway.
    if (message.topic == state_->pending.birth_topic && !message.retained && trim(message.payload) == "online") {
        state_->pending.birth_seen = true;
    }
}

void Discovery::tick(Instant now) {
    auto& state = *state_;
    const std::lock_guard lock{state.mutex};
    state.take_pending(now);
    state.forget_withdrawn();
    if (!state.settings.enabled) {
        return;
    }
    state.publish_meters();
    if (state.repeat_at && *state.repeat_at <= now) {
        state.repeat_at.reset();
        state.session.republish(state.documents_prefix());
        state.session.republish(state.base + '/');
    }
}

}  // namespace m2m::home_assistant
