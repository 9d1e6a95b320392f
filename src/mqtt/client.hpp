#pragma once

#include <mqtt/async_client.h>

#include "base/log.hpp"
#include "mqtt/backlog.hpp"

namespace m2m::mqtt {

namespace paho = ::mqtt;

/// Wraps Paho. It makes one connection at a time when told to, and queues nothing of its own. One thread calls it.
class Client final : paho::iaction_listener {
public:
    /// They mostly run on Paho's threads, with Paho's lock held.
    struct Events {
        std::function<void(Incoming)> message;
        std::function<void(int reason)> lost;
        /// A message was written (QoS 0) or acknowledged (QoS 1), or it failed. `refusal` is the broker's reason.
        std::function<void(std::uintptr_t id, bool succeeded, const std::string& refusal)> sent;
    };

    struct Connection {
        std::string failure;  ///< Why there is none, with the remedy. Empty on success.
        std::size_t receive_maximum = 20;
    };

    Client(config::Mqtt config, const std::string& will_topic, Events events);

    /// Connects and subscribes. Blocks until that has ended, or `give_up` is set.
    Connection connect(const std::vector<std::string>& filters, const std::atomic<bool>& give_up);
    void disconnect();
    void send(const Message& message);

private:
    void renew_client();
    /// False if the connection did not last.
    bool subscribe(const std::string& filter, const std::atomic<bool>& give_up);
    void on_success(const paho::token& token) override;
    void on_failure(const paho::token& token) override;

    config::Mqtt config_;
    Events events_;
    bool v5_ = config_.version == config::Mqtt::Version::v5;
    paho::connect_options options_;
    log::RepeatingFault denials_{log::Level::error};
    std::size_t largest_packet_ = 0;  ///< 0 if the broker names no limit.
    bool was_connected_ = false;
    std::unique_ptr<paho::async_client> client_;
};

}  // namespace m2m::mqtt
