#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "base/time.hpp"

namespace m2m::mqtt {

struct Incoming {
    std::string topic;
    std::string payload;
    bool retained = false;  ///< It was stored at the broker, or it is a command published as retained with MQTT 5.
    std::optional<Duration> expiry;
    std::string response_topic;
    std::string correlation_data;
    /// When it arrived, or when a stall began that may have held it up. See Session::watch_for_stalls().
    Instant since;
};

/// Sent with QoS 1, not retained.
struct Outgoing {
    std::string topic;
    std::string payload;
    std::string correlation_data;
};

/// What became of a record: the broker has it, the broker does not take its topic now, or the connection is down.
enum class Receipt { delivered, set_aside, lost };

/// Runs on the session's thread, with no lock held, each time a topic is sent. The `smaller` form is for a broker that
/// does not take the whole.
using MakePayload = std::function<std::string(bool smaller)>;

/// One message on its way to the broker.
struct Message {
    /// In the order in which they are sent on a new connection.
    enum class Kind { probe, result, offline, retained, online, bridge_online, delivery, discovery };

    Kind kind = Kind::retained;
    std::shared_ptr<const std::string> topic;
    std::shared_ptr<const std::string> payload;
    MakePayload make;  ///< Gives the payload, if there is none.
    bool smaller = false;
    int qos = 1;
    std::string correlation_data;
    std::function<void(Receipt)> done;  ///< For a retained message it runs only on delivery.
    std::uintptr_t id = 0;              ///< Given when it is sent.

    bool is_retained() const { return kind > Kind::result && kind != Kind::delivery; }
};

/// What the broker takes on one connection, by its own word and by the configuration.
struct Limits {
    std::size_t receive_maximum = 20;
    std::size_t packet_size = 0;
    bool retain = true;
    int qos = 1;
    std::optional<Duration> keep_alive;  ///< Only if the broker has named one.
};

// Reason codes of MQTT 5, and one of our own for a message that exceeds Limits::packet_size.
constexpr int session_taken_over = 0x8E;
constexpr int packet_too_large = 0x95;
constexpr int too_large_to_send = 0x100;

inline std::shared_ptr<const std::string> share(std::string text) {
    return std::make_shared<const std::string>(std::move(text));
}

}  // namespace m2m::mqtt
