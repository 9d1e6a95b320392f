#pragma once

#include <array>

#include "base/log.hpp"
#include "mqtt/backlog.hpp"
#include "mqtt/stall_watch.hpp"

namespace m2m::mqtt {

/// Decides what the session does next. It has no thread, no network and no clock. After each change, next() must be
/// asked again; the two frequent changes return whether that is needed.
class SessionLogic {
public:
    struct Step {
        enum class Action { wait, connect, send, disconnect, exit };

        Action action = Action::wait;
        Instant until;                                 ///< When a wait ends.
        std::vector<Message> messages;                 ///< To be sent, in this order.
        std::vector<std::function<void()>> callbacks;  ///< The `done` of finished messages, to be called.
    };

    explicit SessionLogic(config::Mqtt config) : config_(std::move(config)) {}

    Step next(Instant now);
    bool connected() const { return state_ >= State::connected; }
    /// Whether a batch of states is being written, with nothing among them that should leave at once.
    bool corked() const { return corked_; }
    StallWatch& stalls() { return stalls_; }

    bool retain(const std::string& topic, Message message, Instant now);
    void republish(const std::string& prefix) { backlog_.republish(prefix); }
    void send(Outgoing result, Instant now);
    /// False if there is no connection.
    bool deliver(Outgoing delivery, const std::function<void(bool delivered)>& done);
    void stop() { stopping_ = true; }

    void on_connected(std::size_t receive_maximum, Instant now);
    void on_failure(const std::string& why, Instant now);
    /// `reason` is that of the broker's DISCONNECT, or 0. The first report counts.
    void on_lost(int reason) { loss_ = loss_.value_or(reason); }
    bool on_sent(std::uintptr_t id, bool succeeded, const std::string& refusal, Instant now);

private:
    /// A session that stops is `draining` while it sends what waits, and `leaving` once it has sent "offline".
    enum class State { disconnected, connected, draining, leaving };

    Step next_while_connected(Instant now);
    void disconnect(Instant now);
    void fill_batch(Instant now);
    void add_to_batch(Message message);

    config::Mqtt config_;
    State state_ = State::disconnected;
    Instant deadline_;  ///< When the state ends, unless it is `connected`.
    Instant connected_at_;
    Duration back_off_{};
    std::optional<int> loss_;
    bool stopping_ = false;

    Backlog backlog_;
    Instant states_due_;          ///< The end of the batching delay.
    std::vector<Message> batch_;  ///< For the next step. These already count as in flight.
    bool corked_ = false;
    std::map<std::uintptr_t, Message> in_flight_;
    std::array<std::size_t, 2> in_flight_by_qos_{};
    std::size_t receive_maximum_ = 0;
    std::uintptr_t last_id_ = 0;
    std::vector<std::function<void()>> callbacks_;

    StallWatch stalls_;
    log::RepeatingFault refusals_{log::Level::error};
    log::RepeatingFault failures_;
};

}  // namespace m2m::mqtt
