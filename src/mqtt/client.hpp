#pragma once

#include <mqtt/async_client.h>

#include <map>
#include <set>

#include "base/log_budget.hpp"
#include "config/config.hpp"
#include "mqtt/message.hpp"

namespace m2m::mqtt {

namespace paho = ::mqtt;

/// Wraps Paho. It makes one connection at a time when told to, and queues nothing of its own. One thread calls it.
class Client final : paho::iaction_listener {
public:
    /// They mostly run on Paho's threads, with Paho's lock held.
    struct Events {
        std::function<void(Incoming)> message;
        std::function<void(int reason)> lost;
        /// A message was written (QoS 0) or acknowledged (QoS 1), or it failed. `refusal` is a reason code, or 0.
        std::function<void(std::uintptr_t id, bool succeeded, int refusal)> sent;
    };

    struct Connection {
        std::string failure;  ///< Why there is none, with the remedy. Empty on success.
        Limits limits;
    };

    Client(config::Mqtt config, std::string will_topic, Events events);

    /// Connects and subscribes. Blocks until that has ended, or `give_up` is set.
    Connection connect(const std::vector<std::string>& filters, const std::atomic<bool>& give_up);
    void disconnect();
    void send(const Message& message);

private:
    void renew_client();
    /// Returns why there is no connection, or nothing.
    std::string log_in(const std::atomic<bool>& give_up);
    void follow(const paho::properties& announced);
    /// Null if the message is too large.
    std::shared_ptr<const std::string> payload_of(const Message& message);
    /// False if the connection did not last.
    bool subscribe(const std::string& filter, const std::atomic<bool>& give_up);
    void on_success(const paho::token& token) override;
    void on_failure(const paho::token& token) override;

    config::Mqtt config_;
    std::string will_topic_;
    Events events_;
    bool v5_ = config_.version == config::Mqtt::Version::v5;
    paho::connect_options options_;
    log::RepeatingFault denials_{log::Level::error};
    std::map<std::string, int> hang_ups_;  ///< How often in a row each subscription has ended the connection.
    Limits limits_;
    std::set<std::string> shortened_;  ///< The topics whose smaller form has been logged.
    log::Budget shortened_log_{"shortened messages"};
    bool was_connected_ = false;
    std::unique_ptr<paho::async_client> client_;
};

}  // namespace m2m::mqtt
