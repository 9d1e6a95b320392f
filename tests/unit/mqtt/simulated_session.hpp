#pragma once

#include "mqtt/session_logic.hpp"
#include "support/catch.hpp"

namespace m2m::mqtt {

using namespace std::chrono_literals;

using Action = SessionLogic::Step::Action;
using Kind = Message::Kind;

/// Plays the session's thread and the broker, in simulated time.
struct SimulatedSession {
    explicit SimulatedSession(config::Mqtt::Version version = config::Mqtt::Version::v5)
        : logic(config::Mqtt{.version = version}) {}

    SessionLogic logic;
    Instant now{24h};
    SessionLogic::Step last;
    std::deque<Message> in_flight;
    std::string outcomes;

    /// Takes steps while they send. Returns the payloads; a probe shows as "?".
    std::string run() {
        std::string sent;
        while ((last = logic.next(now)).action == Action::send) {
            for (const auto& message : last.messages) {
                sent += message.kind == Kind::probe ? "?"
                        : message.make              ? message.make(message.smaller)
                                                    : *message.payload;
                sent += ' ';
                in_flight.push_back(message);
            }
            std::ranges::for_each(last.callbacks, [](const auto& callback) { callback(); });
        }
        return sent;
    }

    /// Ends the oldest message in flight. Returns whether that wakes the thread.
    bool answer(int refusal = 0) {
        const auto id = in_flight.front().id;
        in_flight.pop_front();
        return logic.on_sent(id, refusal == 0, refusal, now);
    }

    /// Answers everything until nothing more comes.
    std::string run_to_end() {
        auto sent = run();
        while (!in_flight.empty()) {
            answer();
            sent += run();
        }
        return sent;
    }

    void connect(const Limits& limits = {}) {
        run();
        if (last.action == Action::wait) {
            now = last.until;
            run();
        }
        REQUIRE(last.action == Action::connect);
        logic.on_connected(limits, now);
    }

    void lose_connection() {
        logic.on_lost(0);
        run();
        REQUIRE(last.action == Action::disconnect);
        in_flight.clear();
    }

    bool state(const std::string& topic, const std::string& payload) {
        return logic.retain(topic, {.payload = share(payload), .qos = 0}, now);
    }
    void retain(const std::string& topic, const std::string& payload, Kind kind = Kind::retained) {
        logic.retain(topic, {.kind = kind, .payload = share(payload)}, now);
    }
    void result(const std::string& payload) { logic.send({"result", payload}, now); }
    /// The first letter of a payload is its topic. In `outcomes`, + is delivered, ! set aside, and - lost.
    bool records(const std::vector<std::string>& payloads) {
        std::vector<Outgoing> batch;
        batch.reserve(payloads.size());
        for (const auto& payload : payloads) {
            batch.push_back({payload.substr(0, 1), payload});
        }
        return logic.deliver(
            batch,
            [this, payloads](std::size_t index, Receipt receipt) {
                outcomes += payloads[index] + "+!-"[static_cast<int>(receipt)] + ' ';
            },
            now);
    }
    void discovery(const std::string& topic) {
        logic.retain(
            topic, {.kind = Kind::discovery, .make = [topic](bool smaller) { return smaller ? "small" : topic; }}, now);
    }
};

}  // namespace m2m::mqtt
