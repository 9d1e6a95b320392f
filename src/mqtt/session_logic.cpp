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

Message to_message(Message::Kind kind, Outgoing outgoing, std::function<void(Receipt)> done = {}) {
    return {.kind = kind,
            .topic = share(std::move(outgoing.topic)),
            .payload = share(std::move(outgoing.payload)),
            .correlation_data = std::move(outgoing.correlation_data),
            .done = std::move(done)};
}

}  // namespace

SessionLogic::Step SessionLogic::next(Instant now) {
    if (auto callbacks = backlog_.take_callbacks(); !callbacks.empty()) {
        return {.action = Action::send, .callbacks = std::move(callbacks)};
    }
    if (connected()) {
        return next_while_connected(now);
    }
    if (stopping_ || now < deadline_) {
        return {stopping_ ? Action::exit : Action::wait, deadline_};
    }
    loss_.reset();
    stalls_.restart(now);
    twin_.restart();
    return {Action::connect};
}

SessionLogic::Step SessionLogic::next_while_connected(Instant now) {
    if (now - connected_at_ >= stable_after) {
        failures_.clear();
        short_connections_ = 0;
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
    if (state_ == State::draining && (now >= deadline_ || (in_flight_.empty() && backlog_.empty() && !trial_))) {
        state_ = State::leaving;
        deadline_ = now + goodbye_timeout;
        add_to_batch({.topic = share(Topics{config_.base_topic}.bridge_availability()), .payload = share("offline")},
                     now);
    }
    if (stalls_.take_probe(now) || (batch_.empty() && now >= keep_alive_due())) {
        add_probe(now);
    }
    if (now >= repeat_at_) {
        repeat_at_ = Instant::max();
        republish(config_.base_topic + '/');
    }
    fill_batch(now);
    corked_ = in_flight_.count(0) > 1 && in_flight_.count(1) == 0;
    if (!batch_.empty()) {
        return {.action = Action::send, .messages = std::exchange(batch_, {})};
    }
    return {Action::wait, std::min({deadline_, stalls_.next_probe(), keep_alive_due(), repeat_at_,
                                    backlog_.next_due(now), states_due_ > now ? states_due_ : now + stable_after})};
}

// Paho pings by the configured keep-alive, and ignores the broker's.
Instant SessionLogic::keep_alive_due() const {
    const bool is_shorter = limits_.keep_alive && *limits_.keep_alive < config_.keep_alive;
    return is_shorter ? sent_at_ + *limits_.keep_alive * 3 / 4 : Instant::max();
}

std::optional<Message> SessionLogic::find_culprit(Instant now) const {
    if (refused_ && now - refused_at_ < 1s) {
        return refused_;
    }
    return trial_ && trial_->id != 0 && !in_flight_.all_answered() ? trial_ : std::nullopt;
}

void SessionLogic::disconnect(Instant now) {
    int reason = loss_.value_or(0);
    const bool is_short = now - connected_at_ < stable_after;
    auto culprit = stopping_ || reason == session_taken_over ? std::nullopt : find_culprit(now);
    // A state that the broker cannot bear is sent again on each connection, so it soon ends a short one.
    if (is_short) {
        for (const auto& written : in_flight_.written()) {
            backlog_.suspects().add(*written.second);
        }
    }
    auto under_way = in_flight_.clear();
    for (const auto& message : under_way) {
        if (message.kind != Message::Kind::probe && (message.qos > 0 || is_short)) {
            backlog_.suspects().add(*message.topic);
        }
    }
    if (trial_ && trial_->id == 0) {
        under_way.push_back(*trial_);
    }
    backlog_.on_lost(std::move(under_way), culprit, now);
    trial_.reset();
    refused_.reset();
    batch_.clear();
    state_ = State::disconnected;

    // Few brokers say that another client has taken over. It also shows when the connection ends again and again, and
    // another bridge has been there in between.
    short_connections_ = is_short && !culprit ? short_connections_ + 1 : 0;
    if (reason == 0 && short_connections_ >= 3 && twin_.was_here()) {
        reason = session_taken_over;
    }
    if (now - connected_at_ > 1s || culprit) {
        back_off_ = {};
    }
    on_failure(explain_loss(config_, reason), now);
}

void SessionLogic::fill_batch(Instant now) {
    // Making a payload takes time, so such a message ends the batch, and a result can go before the next one.
    while (connected() && !loss_ && state_ != State::leaving && (batch_.empty() || !batch_.back().make)) {
        if (trial_ && !advance_trial(now)) {
            return;
        }
        auto message = backlog_.take(now >= states_due_ && in_flight_.count(0) < most_unwritten_states,
                                     in_flight_.count(1) < limits_.receive_maximum, now);
        if (!message) {
            return;
        }
        message->id = 0;
        if (backlog_.suspects().contains(*message->topic)) {
            trial_ = std::move(message);
        } else {
            add_to_batch(std::move(*message), now);
        }
    }
}

bool SessionLogic::advance_trial(Instant now) {
    if (!in_flight_.empty()) {
        return false;
    }
    if (!in_flight_.all_answered()) {
        add_probe(now);
    } else if (trial_->id != 0) {
        backlog_.suspects().remove(*trial_->topic);
        trial_.reset();
    } else {
        add_to_batch(*trial_, now);
        trial_->id = batch_.back().id;
    }
    return !trial_;
}

void SessionLogic::add_to_batch(Message message, Instant now) {
    twin_.on_sent(message);
    sent_at_ = now;
    in_flight_.add(message);
    batch_.push_back(std::move(message));
}

void SessionLogic::add_probe(Instant now) {
    add_to_batch({.kind = Message::Kind::probe, .topic = share("-"), .payload = share("")}, now);
}

bool SessionLogic::retain(const std::string& topic, Message message, Instant now) {
    const bool is_state = message.qos == 0;
    if (is_state && backlog_.retained().is_waiting(topic)) {
        states_due_ = now;  // The delay must not cost the older state, if there is room to send it.
        fill_batch(now);
    }
    if (!is_state || !backlog_.has_urgent()) {
        states_due_ = is_state ? now + batching_delay : now;
    }
    const bool joins_others = is_state && backlog_.retained().has_values() && batch_.empty();
    backlog_.retained().retain(topic, std::move(message));
    return !joins_others;
}

void SessionLogic::send(Outgoing result, Instant now) {
    backlog_.send(to_message(Message::Kind::result, std::move(result)), now);
}

bool SessionLogic::deliver(std::vector<Outgoing> batch, const std::function<void(std::size_t, Receipt)>& done,
                           Instant now) {
    if (!connected()) {
        return false;
    }
    std::deque<Message> records;
    for (auto& record : batch) {
        records.push_back(
            to_message(Message::Kind::delivery, std::move(record), std::bind_front(done, records.size())));
    }
    backlog_.deliver(std::move(records), now);
    states_due_ = {};
    return true;
}

void SessionLogic::on_connected(const Limits& limits, Instant now) {
    log::info("connected to the broker at {}", broker_address(config_));
    if (const auto losses = explain_limits(limits); !losses.empty()) {
        limits_log_.report("with this broker, " + losses, now);
    }
    state_ = State::connected;
    deadline_ = Instant::max();
    connected_at_ = states_due_ = sent_at_ = now;
    limits_ = limits;
    stalls_.restart(now);
    backlog_.suspects().on_connected();
    republish("");
}

void SessionLogic::on_failure(const std::string& why, Instant now) {
    back_off_ = std::clamp<Duration>(2 * back_off_, 100ms, 5s);
    deadline_ = now + back_off_;
    if (!stopping_) {
        failures_.report(why, now);
    }
}

bool SessionLogic::on_sent(std::uintptr_t id, bool succeeded, int refusal, Instant now) {
    if (!succeeded && refusal == 0) {
        const bool is_current = in_flight_.contains(id);
        if (is_current) {
            on_lost(0);  // Paho fails the messages in flight before it reports the loss.
        }
        return is_current;
    }
    auto message = in_flight_.remove(id);
    if (!message) {
        return false;
    }
    const int qos = message->qos;
    const bool is_probe = message->kind == Message::Kind::probe;
    if (succeeded && !is_probe && std::min(qos, limits_.qos) == 0) {
        in_flight_.on_written(*message);
    } else if (refusal != too_large_to_send) {
        in_flight_.on_answer(id);
        stalls_.hear(now);
        refused_ = succeeded || is_probe ? std::nullopt : message;
        refused_at_ = now;
    }
    if (succeeded || is_probe) {
        if (message->kind == Message::Kind::discovery && !limits_.retain) {
            repeat_at_ = now + 2s;  // Home Assistant needs a moment to subscribe.
        }
        backlog_.on_delivered(std::move(*message));
    } else {
        if (trial_ && trial_->id == id) {
            trial_.reset();
        }
        backlog_.on_refused(std::move(*message), refusal, now);
    }
    // Of a batch of states only the last one matters.
    return qos > 0 || !succeeded || (in_flight_.count(0) == 0 && (corked_ || stopping_ || trial_ || !backlog_.empty()));
}

void SessionLogic::on_own_topic(const Incoming& message, Instant now) {
    if (!twin_.hear(message) || state_ != State::connected || stopping_) {
        return;
    }
    twin_log_.report(
        fmt::format("someone else said \"{}\" on {}. If that is a second bridge, give each its own mqtt.base_topic",
                    message.payload, message.topic),
        now);
    if (message.payload == "offline") {
        republish(message.topic);
    }
}

}  // namespace m2m::mqtt
