#include "mqtt/session_logic.hpp"

#include "mqtt/diagnosis.hpp"
#include "mqtt/topics.hpp"

namespace m2m::mqtt {
namespace {

using namespace std::chrono_literals;
using Action = SessionLogic::Step::Action;

/// A state, which has QoS 0, waits this long for others. Sent together in full packets, they cost far less CPU.
constexpr auto batching_delay = 10ms;
/// While the network takes no more, further states stay in the backlog, where newer ones replace them.
constexpr std::size_t most_unwritten_states = 128;
/// For each of the two steps of stopping: sending what waits, and sending "offline".
constexpr auto goodbye_timeout = 300ms;
/// When a connection has lasted this long, the failures before it are over.
constexpr auto stable_after = 10s;

Message to_message(Message::Kind kind, Outgoing outgoing, std::function<void(bool)> done = {}) {
    return {.kind = kind,
            .topic = share(std::move(outgoing.topic)),
            .payload = share(std::move(outgoing.payload)),
            .correlation_data = std::move(outgoing.correlation_data),
            .done = std::move(done)};
}

}  // namespace

SessionLogic::Step SessionLogic::next(Instant now) {
    if (!callbacks_.empty()) {
        return {.action = Action::send, .callbacks = std::exchange(callbacks_, {})};
    }
    if (connected()) {
        return next_while_connected(now);
    }
    if (stopping_ || now < deadline_) {
        return {stopping_ ? Action::exit : Action::wait, deadline_};
    }
    loss_.reset();
    stalls_.restart(now);
    return {Action::connect};
}

SessionLogic::Step SessionLogic::next_while_connected(Instant now) {
    if (now - connected_at_ >= stable_after) {
        failures_.clear();
    }
    if (loss_ || (state_ == State::leaving && (now >= deadline_ || in_flight_.empty()))) {
        disconnect(now);
        return {Action::disconnect};
    }
    if (state_ == State::connected && stopping_) {
        state_ = State::draining;
        states_due_ = now;
        deadline_ = now + goodbye_timeout;
    }
    if (state_ == State::draining && (now >= deadline_ || (in_flight_.empty() && backlog_.empty()))) {
        state_ = State::leaving;
        deadline_ = now + goodbye_timeout;
        add_to_batch({.topic = share(Topics{config_.base_topic}.bridge_availability()), .payload = share("offline")});
    }
    if (stalls_.take_probe(now)) {
        add_to_batch({.kind = Message::Kind::probe, .topic = share("-"), .payload = share("")});
    }
    fill_batch(now);
    corked_ = in_flight_by_qos_[0] > 1 && in_flight_by_qos_[1] == 0;
    if (!batch_.empty()) {
        return {.action = Action::send, .messages = std::exchange(batch_, {})};
    }
    return {Action::wait,
            std::min({deadline_, stalls_.next_probe(), states_due_ > now ? states_due_ : now + stable_after})};
}

void SessionLogic::disconnect(Instant now) {
    for (auto& delivery : backlog_.connection_lost(std::exchange(in_flight_, {}))) {
        callbacks_.emplace_back(std::bind_front(std::move(delivery.done), false));
    }
    in_flight_by_qos_ = {};
    batch_.clear();
    state_ = State::disconnected;
    if (now - connected_at_ > 1s) {
        back_off_ = {};
    }
    on_failure(explain_loss(config_, loss_.value_or(0)), now);
}

void SessionLogic::fill_batch(Instant now) {
    // Making a payload takes time, so such a message ends the batch, and a result can go before the next one.
    while (connected() && state_ != State::leaving && (batch_.empty() || !batch_.back().make)) {
        auto message = backlog_.take(now >= states_due_ && in_flight_by_qos_[0] < most_unwritten_states,
                                     in_flight_by_qos_[1] < receive_maximum_);
        if (!message) {
            return;
        }
        add_to_batch(std::move(*message));
    }
}

void SessionLogic::add_to_batch(Message message) {
    message.id = ++last_id_;
    ++in_flight_by_qos_[message.qos];
    in_flight_.emplace(message.id, message);
    batch_.push_back(std::move(message));
}

bool SessionLogic::retain(const std::string& topic, Message message, Instant now) {
    const bool is_state = message.qos == 0;
    if (is_state && backlog_.is_waiting(topic)) {
        states_due_ = now;  // The delay must not cost the older state, if there is room to send it.
        fill_batch(now);
    }
    if (!is_state || backlog_.empty()) {
        states_due_ = is_state ? now + batching_delay : now;
    }
    const bool joins_others = is_state && backlog_.has_retained() && batch_.empty();
    backlog_.retain(topic, std::move(message));
    return !joins_others;
}

void SessionLogic::send(Outgoing result, Instant now) {
    if (!backlog_.send(to_message(Message::Kind::result, std::move(result)))) {
        refusals_.report("results come faster than the broker takes them; the oldest are dropped", now);
    }
}

bool SessionLogic::deliver(Outgoing delivery, const std::function<void(bool delivered)>& done) {
    if (connected()) {
        backlog_.deliver(to_message(Message::Kind::delivery, std::move(delivery), done));
        states_due_ = {};
    }
    return connected();
}

void SessionLogic::on_connected(std::size_t receive_maximum, Instant now) {
    log::info("connected to the broker at {}", broker_address(config_));
    state_ = State::connected;
    deadline_ = Instant::max();
    connected_at_ = states_due_ = now;
    receive_maximum_ = receive_maximum;
    stalls_.restart(now);
    backlog_.republish("");
}

void SessionLogic::on_failure(const std::string& why, Instant now) {
    back_off_ = std::clamp<Duration>(2 * back_off_, 100ms, 5s);
    deadline_ = now + back_off_;
    if (!stopping_) {
        failures_.report(why, now);
    }
}

bool SessionLogic::on_sent(std::uintptr_t id, bool succeeded, const std::string& refusal, Instant now) {
    const auto found = in_flight_.find(id);
    if (found == in_flight_.end()) {
        return false;
    }
    if (!succeeded && refusal.empty()) {
        on_lost(0);  // Paho fails the messages in flight before it reports the loss.
        return true;
    }
    auto message = std::move(in_flight_.extract(found).mapped());
    --in_flight_by_qos_[message.qos];
    backlog_.finish(message);
    if (!succeeded) {
        refusals_.report(fmt::format("the broker refused a message on {}: {}; check its access rules and limits",
                                     *message.topic, refusal),
                         now);
    } else if (message.qos > 0) {
        stalls_.hear(now);
    }
    if (message.done) {
        callbacks_.emplace_back(std::bind_front(std::move(message.done), succeeded));
    }
    // Of a batch of states only the last one matters.
    return message.qos > 0 || (in_flight_by_qos_[0] == 0 && (corked_ || stopping_ || !backlog_.empty()));
}

}  // namespace m2m::mqtt
