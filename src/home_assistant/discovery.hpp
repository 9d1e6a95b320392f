#pragma once

#include "devices/description.hpp"
#include "mqtt/session.hpp"
#include "records/store.hpp"

namespace m2m::home_assistant {

/// Tells Home Assistant of the bridge and its meters, and withdraws what has left. Safe for any thread.
class Discovery {
public:
    /// Both must outlive it. The store remembers what was announced, across restarts.
    Discovery(mqtt::Session& session, records::Store& store);
    ~Discovery();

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
    struct State;
    std::unique_ptr<State> state_;
};

}  // namespace m2m::home_assistant
