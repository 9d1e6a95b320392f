#pragma once

#include <atomic>
#include <mutex>
#include <set>

#include "devices/description.hpp"
#include "home_assistant/entity.hpp"
#include "mqtt/session.hpp"
#include "records/store.hpp"

namespace m2m::home_assistant {

/// Tells Home Assistant of the bridge and its meters, and withdraws what has left. Safe for any thread.
class Discovery {
public:
    /// Both must outlive it. The store remembers what was announced, across restarts.
    Discovery(mqtt::Session& session, records::Store& store) : session_(session), store_(store) {}

    /// What the session must subscribe to.
    static std::vector<std::string> filters(const config::HomeAssistant& config);

    /// At the start and at each reload: announces the bridge, and withdraws devices that are no longer configured.
    void configure(const config::Config& config);

    /// Whenever a device has been identified. Returns at once; its document goes out with the next tick.
    void announce(const devices::Description& device);

    /// Takes the messages that are not under the base topic.
    void handle(const mqtt::Incoming& message);

    /// Called about once a second, for what is sent after a delay.
    void tick(Instant now);

private:
    std::string topic_of(std::string_view key) const;
    void withdraw_unwanted();
    void forget_withdrawn();
    std::vector<std::string> remember(const std::string& topic, const Device& device);
    void publish_meter(const devices::Description& meter);
    void take_pending(Instant now);

    /// What the workers and the session hand over. Its lock is never held for long, so neither waits for the disk.
    struct {
        std::mutex mutex;
        std::map<std::string, devices::Description> identified;
        std::string birth_topic;
        bool birth_seen = false;
    } pending_;

    std::mutex mutex_;  ///< for all below; taken before that of `pending_`
    mqtt::Session& session_;
    records::Store& store_;
    config::HomeAssistant settings_;
    std::string base_;
    std::set<std::string> configured_;
    std::map<std::string, devices::Description> meters_;  ///< those configured that have answered
    std::set<std::string> unpublished_;                   ///< keys of `meters_`
    std::set<std::string> published_;                     ///< topics
    /// Whether the broker has confirmed each topic's removal. Until then it stays stored, so a restart retries.
    std::map<std::string, std::shared_ptr<std::atomic<bool>>> withdrawals_;
    std::optional<Instant> repeat_at_;
};

}  // namespace m2m::home_assistant
