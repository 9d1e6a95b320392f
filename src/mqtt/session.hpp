#pragma once

#include <functional>
#include <memory>

#include "config/config.hpp"
#include "mqtt/message.hpp"

namespace m2m::mqtt {

/// The one connection to the broker. It keeps trying, starts clean each time, and then subscribes and publishes
/// everything retained again. It owns bridge/availability. Safe for any thread; no call waits for the network.
class Session {
public:
    /// They run on the session's threads, may call the session, and must not block.
    struct Handlers {
        std::function<void(const Incoming&)> message = [](const Incoming&) {};
        std::function<void(bool connected)> connection = [](bool) {};
    };

    /// Touches no network before start(). Each connection subscribes to `filters` before it publishes anything.
    Session(config::Mqtt config, std::vector<std::string> filters, Handlers handlers);
    /// Calls stop().
    ~Session();

    void start();
    /// Sends what waits and then "offline", and disconnects; all within a second. No handler runs afterwards.
    void stop();

    /// Makes this the topic's retained message. Only the newest payload of a topic waits while the broker is away or
    /// slow, and topics go out in the order in which they began to wait.
    void retain(const std::string& topic, std::string payload, int qos);
    /// The same for a large payload that is not worth keeping. It has QoS 1.
    void retain_made(const std::string& topic, MakePayload make);
    /// The same for a discovery document, which goes behind all else.
    void retain_discovery(const std::string& topic, MakePayload make);
    /// Retains "online" or "offline". "offline" goes ahead of the retained messages that wait. "online" goes behind
    /// them, also when all are sent again, so that nobody sees it while older values are still retained.
    void set_availability(const std::string& topic, bool online);
    /// From now on the bridge is "online" on each connection, behind the availability of all devices.
    void announce_online();
    /// Removes the topic's retained message from the broker, and from what is sent after a reconnect.
    void erase(const std::string& topic, std::function<void()> acknowledged = {});
    /// Sends again what is retained on the topics that start with `prefix`.
    void republish(const std::string& prefix);

    /// Goes ahead of everything else, and waits through an outage in a bounded queue.
    void send(Outgoing message);

    /// Sends records, those of each topic in order. `done` runs exactly once for each, perhaps before this returns.
    /// Hand over the next batch only when all of this one are done.
    void deliver(std::vector<Outgoing> batch, const std::function<void(std::size_t index, Receipt)>& done);

    /// Probes a silent broker at a third of the commands' time to live, so that Incoming::since shows stalls. Without a
    /// time to live, nothing is probed.
    void watch_for_stalls(std::optional<Duration> time_to_live);

    bool connected() const;

private:
    struct State;
    std::unique_ptr<State> state_;
};

}  // namespace m2m::mqtt
