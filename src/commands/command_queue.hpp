#pragma once

#include <deque>
#include <functional>
#include <mutex>

#include "base/log_budget.hpp"
#include "commands/permission.hpp"
#include "commands/result_memory.hpp"

namespace m2m::commands {

/// Holds commands until their bus takes them, and gives each request exactly one result. It refuses at once what
/// the configuration rules out, but it permits nothing: the device decides that. It is safe for any thread.
class CommandQueue {
public:
    using Ticket = std::shared_ptr<PendingCommand>;
    /// Publishes the JSON result of a request.
    using Reply = std::function<void(const Request& request, std::string result)>;
    /// Tells a bus that a command waits for it.
    using Wake = std::function<void(const std::string& bus)>;

    CommandQueue(Reply reply, Wake wake, const Clock& clock = host_clock);

    /// Is called at the start and at each reload. Waiting commands follow their devices to other buses.
    void configure(const std::shared_ptr<const config::Config>& config);

    void submit(Request request);

    /// Takes the bus's oldest command that `can_start`, if there is one. No command overtakes a broadcast.
    /// The caller must hand it to finish() or put_back().
    Ticket take(const std::string& bus, const std::function<bool(const Request&)>& can_start);
    /// Makes a command that has written nothing the first of its bus again.
    void put_back(const Ticket& command);
    void finish(const Ticket& command, const Outcome& outcome);

    /// Ends the waiting commands whose time to live has passed; with Instant::max(), all of them.
    void expire(Instant now);

    /// How many results of each kind there were: "ok", "unknown", or the error.
    std::map<std::string, std::uint64_t> counts() const;

private:
    /// Both need the lock. The bus is null for an unknown target.
    const config::Bus* bus_of(const Request& request) const;
    Refusal check(const PendingCommand& command) const;

    void reply_to_repeat(const Request& request, const Value& id, const std::string& result);

    Reply reply_;
    Wake wake_;
    const Clock& clock_;
    // Each has its own budget, so that a flood of refusals cannot hide a write.
    log::Budget written_log_{"commands"};
    log::Budget unwritten_log_{"refused or repeated commands"};

    mutable std::mutex mutex_;  ///< It is never held while `reply_` or `wake_` runs.
    std::shared_ptr<const config::Config> config_ = std::make_shared<const config::Config>();
    std::map<std::string, const config::Device*> devices_;
    std::map<std::string, std::deque<Ticket>> queues_;  ///< by bus
    std::map<std::string, Ticket> unfinished_;          ///< those with an id, by their topic and id
    ResultMemory results_;
    std::map<std::string, std::uint64_t> counts_;
};

/// The result of a command that could not start before its deadline.
Outcome too_late(const PendingCommand& command);

}  // namespace m2m::commands
