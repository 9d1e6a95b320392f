#include "mqtt/backlog.hpp"

#include "mqtt/diagnosis.hpp"

namespace m2m::mqtt {
namespace {

constexpr std::size_t most_results = 4096;
constexpr int most_tries_of_a_result = 3;
/// While values and records never pause, one discovery document goes this often.
constexpr Duration discovery_interval{1000};

}  // namespace

void Backlog::send(Message result, Instant now) {
    results_.push_back(std::move(result));
    if (results_.size() > most_results) {
        results_.pop_front();
        dropped_.report("results come faster than the broker takes them; the oldest are dropped", now);
    }
}

void Backlog::deliver(std::deque<Message> records, Instant now) {
    records_.assign(std::move(records));
    return_records_set_aside(now);
}

void Backlog::return_records_set_aside(Instant now) {
    for (auto& record : records_.extract([&](const Message& each) { return suspects_.retry_at(*each.topic) > now; })) {
        end(std::move(record), Receipt::set_aside);
    }
}

std::optional<Message> Backlog::take(bool room_for_qos0, bool room_for_qos1, Instant now) {
    if (!retained_.has_discovery()) {
        discovery_due_ = Instant::max();
    } else if (discovery_due_ == Instant::max()) {
        discovery_due_ = now + discovery_interval;
    }
    auto message = room_for_qos1 ? take_result(now) : std::nullopt;
    const auto take_discovery = [&] {
        discovery_due_ = now + discovery_interval;
        message = retained_.take_discovery(now);
    };
    if (!message && room_for_qos1 && now >= discovery_due_) {
        take_discovery();
    }
    if (!message) {
        message = retained_.take(room_for_qos0, room_for_qos1, now);
    }
    if (!message && room_for_qos1 && !retained_.has_values()) {
        if (records_.empty()) {
            take_discovery();
        } else {
            message = records_.take();
        }
    }
    return message;
}

std::optional<Message> Backlog::take_result(Instant now) {
    auto place = results_.begin();
    while (!held_results_.empty() && held_results_.begin()->first <= now) {
        place = std::next(results_.insert(place, std::move(held_results_.extract(held_results_.begin()).mapped())));
    }
    while (!results_.empty()) {
        auto result = std::move(results_.front());
        results_.pop_front();
        if (suspects_.retry_at(*result.topic) <= now) {
            return result;
        }
        hold(std::move(result), now);
    }
    return std::nullopt;
}

void Backlog::hold(Message result, Instant now) {
    if (suspects_.failures(*result.topic) >= most_tries_of_a_result || held_results_.size() >= most_results) {
        failures_.write(log::Level::error, "dropped a result that the broker does not take on " + *result.topic, now);
    } else {
        const auto due = suspects_.retry_at(*result.topic);
        held_results_.emplace(due, std::move(result));
    }
}

Instant Backlog::next_due(Instant now) const {
    auto next = Instant::max();
    for (const auto time : {retained_.next_retry(), suspects_.shared_pause_end(),
                            held_results_.empty() ? next : held_results_.begin()->first}) {
        next = time > now ? std::min(next, time) : next;
    }
    return next;
}

void Backlog::end(Message message, Receipt receipt) {
    if (message.done) {
        callbacks_.emplace_back(std::bind_front(std::move(message.done), receipt));
    }
}

void Backlog::on_delivered(Message message) {
    if (message.is_retained()) {
        retained_.on_delivered(message);
    } else if (message.kind == Message::Kind::delivery) {
        records_.finish(message);
    }
    end(std::move(message), Receipt::delivered);
}

void Backlog::on_refused(Message message, int reason, Instant now) {
    const bool is_record = message.kind == Message::Kind::delivery;
    if (suspects_.on_refusal(*message.topic, std::chrono::seconds{is_record ? 10 : 300}, now)) {
        failures_.write(log::Level::error, explain_set_aside(config_, message, reason), now);
    }
    if (message.is_retained()) {
        retained_.on_failed(message, reason == packet_too_large);
    } else if (is_record) {
        records_.finish(message);
        if (reason != too_large_to_send) {
            records_.on_refusal();
        }
        end(std::move(message), Receipt::set_aside);
        return_records_set_aside(now);
    } else {
        hold(std::move(message), now);
    }
}

void Backlog::on_lost(std::vector<Message> under_way, const std::optional<Message>& culprit, Instant now) {
    if (culprit) {
        if (suspects_.on_hang_up(*culprit->topic, now)) {
            failures_.write(log::Level::error, explain_set_aside(config_, *culprit, 0), now);
        }
        // With MQTT 3.1.1 the broker announces no limit, so the size is a likely cause.
        retained_.on_failed(*culprit, config_.version == config::Mqtt::Version::v3_1_1);
    }
    auto place = results_.begin();
    for (auto& message : under_way) {
        if (message.kind == Message::Kind::result) {
            place = std::next(results_.insert(place, std::move(message)));
        } else if (message.kind == Message::Kind::delivery) {
            records_.finish(message);
            end(std::move(message), Receipt::lost);
        }
    }
    for (auto& record : records_.extract([](const Message&) { return true; })) {
        end(std::move(record), Receipt::lost);
    }
    discovery_due_ = Instant::max();
}

}  // namespace m2m::mqtt
