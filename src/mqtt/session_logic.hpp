#pragma once

#include "base/log.hpp"
#include "mqtt/backlog.hpp"
#include "mqtt/in_flight.hpp"
#include "mqtt/stall_watch.hpp"
#include "mqtt/twin_watch.hpp"

namespace m2m::mqtt {

/// Decides what the session does next. It has no thread, no network and no clock. After each change, next() must be
/// asked again; the two frequent changes return whether that is needed.
///
/// A broker may refuse a message by hanging up. So what is under way when a connection ends becomes suspect, and the
/// next message on such a topic is sent alone, as a trial. If the connection ends again then, that topic is set aside.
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
    const TwinWatch& twin() const { return twin_; }
    StallWatch& stalls() { return stalls_; }

    bool retain(const std::string& topic, Message message, Instant now);
    void republish(const std::string& prefix) { backlog_.retained().republish(prefix); }
    void send(Outgoing result, Instant now);
    /// False if there is no connection.
    bool deliver(std::vector<Outgoing> batch, const std::function<void(std::size_t, Receipt)>& done, Instant now);
    void stop() { stopping_ = true; }

    void on_connected(const Limits& limits, Instant now);
    void on_failure(const std::string& why, Instant now);
    /// `reason` is that of the broker's DISCONNECT, or 0.
    void on_lost(int reason) { loss_ = std::max(loss_.value_or(0), reason); }
    bool on_sent(std::uintptr_t id, bool succeeded, int refusal, Instant now);
    /// Takes what arrives on the topics of twin().
    void on_own_topic(const Incoming& message, Instant now);

private:
    /// A session that stops is `draining` while it sends what waits, and `leaving` once it has sent "offline".
    enum class State { disconnected, connected, draining, leaving };

    Step next_while_connected(Instant now);
    /// The message that has made the broker hang up, if there is evidence.
    std::optional<Message> find_culprit(Instant now) const;
    void disconnect(Instant now);
    void fill_batch(Instant now);
    /// Takes the trial a step further. Returns whether it is over.
    bool advance_trial(Instant now);
    void add_to_batch(Message message, Instant now);
    void add_probe(Instant now);
    Instant keep_alive_due() const;

    config::Mqtt config_;
    State state_ = State::disconnected;
    Instant deadline_;  ///< When the state ends, unless it is `connected`.
    Instant connected_at_;
    Duration back_off_{};
    std::optional<int> loss_;
    bool stopping_ = false;

    Limits limits_;
    int short_connections_ = 0;  ///< How many in a row have ended early, with no message to blame.

    Backlog backlog_{config_};
    Instant states_due_;          ///< The end of the batching delay.
    std::vector<Message> batch_;  ///< For the next step. These already count as in flight.
    bool corked_ = false;
    InFlight in_flight_;
    Instant sent_at_;
    std::optional<Message> trial_;    ///< It has an id once it is sent.
    std::optional<Message> refused_;  ///< The broker's last answer refused this, and it may be about to hang up.
    Instant refused_at_;
    Instant repeat_at_ = Instant::max();  ///< When the values follow discovery, if the broker retains nothing.

    StallWatch stalls_;
    TwinWatch twin_{Topics{config_.base_topic}};
    log::RepeatingFault twin_log_;
    log::RepeatingFault limits_log_;
    log::RepeatingFault failures_;
};

}  // namespace m2m::mqtt
