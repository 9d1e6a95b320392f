#pragma once

#include <functional>
#include <memory>

#include "config/config.hpp"
#include "devices/meter.hpp"
#include "records/record.hpp"

namespace m2m::commands {

/// A message on a set topic.
struct Request {
    std::string target;  ///< the key of a device, or of a bus for a broadcast
    bool broadcast = false;
    std::string command;
    std::string payload;
    bool retained = false;           ///< the broker held it from before we subscribed
    Instant received;                ///< or earlier, if it may have been held up on its way
    std::optional<Duration> expiry;  ///< what MQTT 5 says is left of the message's life
    std::string response_topic;
    std::string correlation_data;
};

/// Publishes the JSON result of a request. Called exactly once for each, from any thread.
using Reply = std::function<void(const Request& request, std::string result)>;

/// A device as its bus's worker lends it to a command.
class Target {
public:
    virtual ~Target() = default;

    virtual devices::Meter& meter() = 0;
    /// Whether it has been identified and answers.
    virtual bool online() const = 0;
    /// Brings every unread entry of the meter's logs safely to disk. If it cannot, or the meter withholds one of
    /// the `needed` logs, returns why.
    virtual std::optional<std::string> harvest_logs(const std::vector<std::string>& needed) = 0;
    virtual void record(records::Record record) = 0;
    /// What is recorded if the process ends before the next record(), or nothing to withdraw that.
    virtual void set_stand_in(const std::optional<records::Record>& record) = 0;
    /// Something was sent: reads under way start afresh, and these groups are read and published next.
    /// With `settings`, the device's set-up are read again first.
    virtual void changed(const std::vector<std::string>& groups, bool settings) = 0;
};

/// A bus as its worker lends it to a command.
struct Line {
    modbus::Link& link;
    std::vector<Target*> targets;
};

/// Where commands arrive: it refuses what it can at once, and queues the rest for their bus. Safe for any thread.
class Desk {
public:
    /// `wake` tells a bus's worker that a command waits.
    Desk(Reply reply, std::function<void(const std::string& bus)> wake);
    /// Answers whatever still waits.
    ~Desk();

    /// At the start and at each reload. A waiting command is judged by the permissions in force when its turn comes.
    void configure(const config::Config& config);

    void submit(Request request);

    /// On the bus's worker: runs its oldest command to the end. False if none waited.
    bool run_next(const std::string& bus, Line& line);

    /// Answers the commands whose time to live has passed. Called about once a second, so that a bus that is held
    /// up does not hold up their results.
    void expire(Instant now);

    /// How many results of each kind there were: "ok", "unknown", or the error.
    std::map<std::string, std::uint64_t> counts() const;

private:
    struct State;
    std::unique_ptr<State> state_;
};

}  // namespace m2m::commands
