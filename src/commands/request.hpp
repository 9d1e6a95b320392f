#pragma once

#include <optional>

#include "commands/payload.hpp"

namespace m2m::commands {

/// A message on a set topic.
struct Request {
    std::string target;  ///< the key of a device, or of a bus for a broadcast
    bool broadcast = false;
    std::string command;
    std::string payload;
    bool retained = false;
    Instant received;                ///< This is earlier than its arrival if it may have been held up on its way.
    std::optional<Duration> expiry;  ///< what MQTT 5 says is left of the message's life
    std::string response_topic;
    std::string correlation_data;
};

/// A request that has not had its result yet.
struct PendingCommand {
    Request request;
    Payload payload;
    Instant deadline;              ///< It must start before this.
    std::vector<Request> repeats;  ///< These came with the same id, and get the same result.
};

}  // namespace m2m::commands
