#include "mqtt/simulated_session.hpp"

using namespace m2m;
using namespace m2m::mqtt;

namespace {

constexpr int not_authorized = 0x87;
constexpr int quota_exceeded = 0x97;
constexpr int hang_up = -1;

using Version = config::Mqtt::Version;

/// A session whose broker judges each message: 0 takes it, a reason code refuses it, or it hangs up.
struct StrictBroker : SimulatedSession {
    using SimulatedSession::SimulatedSession;

    std::function<int(const std::string& payload)> judge = [](const std::string&) { return 0; };
    bool hangs_up_after_refusing = false;
    std::vector<std::string> taken;
    int connections = 0;

    void live(Duration duration) {
        for (const auto end = now + duration; now < end;) {
            run();
            if (last.action == Action::connect) {
                ++connections;
                logic.on_connected({}, now);
            } else if (last.action == Action::disconnect) {
                in_flight.clear();
            } else if (in_flight.empty()) {
                now = std::min(end, last.until);
            } else {
                receive();
            }
        }
    }

    void receive() {
        const auto message = in_flight.front();
        const auto payload = message.make ? message.make(message.smaller) : *message.payload;
        const int verdict = message.kind == Kind::probe ? 0 : judge(payload);
        if (verdict == 0 && message.kind != Kind::probe) {
            taken.push_back(payload);
        }
        if (verdict != hang_up || message.qos == 0) {
            answer(std::max(verdict, 0));
        }
        if (verdict == hang_up || (verdict != 0 && hangs_up_after_refusing)) {
            logic.on_lost(0);
        }
    }

    bool ends_with(const std::vector<std::string>& payloads) const {
        return std::search(taken.rbegin(), taken.rend(), payloads.rbegin(), payloads.rend()) == taken.rbegin();
    }
};

std::vector<std::string> numbered(const std::string& log, int count) {
    std::vector<std::string> payloads;
    for (int number = 1; number <= count; ++number) {
        payloads.push_back(log + std::to_string(number));
    }
    return payloads;
}

}  // namespace

TEST_CASE("a message at which the broker hangs up is set aside, and the others arrive") {
    StrictBroker session{GENERATE(Version::v5, Version::v3_1_1)};
    const int qos = GENERATE(0, 1);
    session.judge = [](const auto& payload) { return payload == "poison" ? hang_up : 0; };
    session.state("a", "a");
    session.logic.retain("p", {.payload = share("poison"), .qos = qos}, session.now);
    session.state("b", "b");
    session.retain("bridge", "online", Kind::bridge_online);
    session.live(1h);
    CHECK(session.ends_with({"a", "b", "online"}));
    CHECK(session.connections <= 9);

    session.judge = [](const auto&) { return 0; };
    session.live(31min);
    CHECK(session.taken.back() == "poison");
}

TEST_CASE_METHOD(StrictBroker, "many denied documents share one pause") {
    hangs_up_after_refusing = true;
    judge = [](const auto& payload) { return payload.starts_with("doc") ? not_authorized : 0; };
    for (const auto& topic : numbered("doc", 100)) {
        discovery(topic);
    }
    retain("bridge", "online", Kind::bridge_online);
    live(1h);
    CHECK(taken.back() == "online");
    CHECK(connections <= 12);
}

TEST_CASE("a document that ends a 3.1.1 connection goes in its smaller form from then on") {
    StrictBroker session{Version::v3_1_1};
    session.judge = [](const auto& payload) { return payload == "large" ? hang_up : 0; };
    session.discovery("large");
    session.discovery("other");
    session.live(1min);
    CHECK(session.taken == std::vector<std::string>{"other", "small"});
    const auto before = session.connections;
    session.logic.on_lost(0);
    session.live(1min);
    CHECK(session.connections == before + 1);
}

TEST_CASE_METHOD(StrictBroker, "online waits for an offline that was refused once") {
    judge = [first = true](const auto&) mutable { return std::exchange(first, false) ? quota_exceeded : 0; };
    retain("a/availability", "offline", Kind::offline);
    live(100ms);
    retain("bridge", "online", Kind::bridge_online);
    live(1s);
    CHECK(taken == std::vector<std::string>{"offline", "online"});
}

TEST_CASE_METHOD(StrictBroker, "a result is dropped after three tries, and holds up no other") {
    const int verdict = GENERATE(not_authorized, hang_up);
    int tries = 0;
    judge = [&](const auto& payload) { return payload == "bad" && ++tries > 0 ? verdict : 0; };
    logic.send({"denied", "bad"}, now);
    result("good");
    live(1s);
    CHECK(taken == std::vector<std::string>{"good"});
    live(1h);
    CHECK(tries == (verdict == hang_up ? 4 : 3));  // The first hang-up only makes it suspect.
}

TEST_CASE_METHOD(StrictBroker, "no record overtakes a refused one of its log, and other logs go on") {
    judge = [first = true](const auto& payload) mutable {
        return payload == "a2" && std::exchange(first, false) ? quota_exceeded : 0;
    };
    live(1s);
    records({"a1", "a2", "a3", "b1", "b2"});
    live(100ms);
    CHECK(outcomes == "a1+ b1+ a2! a3! b2+ ");
    outcomes.clear();
    records({"a2"});
    live(1s);
    records({"a2", "a3"});
    live(1s);
    CHECK(outcomes == "a2! a2+ a3+ ");
    CHECK(taken == std::vector<std::string>{"a1", "b1", "b2", "a2", "a3"});
}

TEST_CASE_METHOD(SimulatedSession, "a long backlog fills the window only while the broker has refused no record") {
    connect();
    const auto in_flight_at_first = [this](int count) {
        records(numbered("a", count));
        run();
        return in_flight.size();
    };
    CHECK(in_flight_at_first(256) == 1);
    run_to_end();
    CHECK(in_flight_at_first(10) == 1);
    run_to_end();
    CHECK(in_flight_at_first(256) == 20);
    answer(quota_exceeded);
    run_to_end();
    now += 1s;
    records({"a1"});
    run_to_end();
    CHECK(in_flight_at_first(256) == 1);
}

TEST_CASE_METHOD(SimulatedSession, "discovery goes last, but is not starved") {
    discovery("doc");
    retain("bridge", "online", Kind::bridge_online);
    state("a", "state");
    connect({1});
    records({"r1"});
    CHECK(run_to_end() == "state online r1 doc ");
    discovery("doc");
    records({"r2", "r3"});
    CHECK(run() == "r2 ");
    now += 1s;
    CHECK(run_to_end() == "doc r3 ");
}

TEST_CASE_METHOD(SimulatedSession, "where nothing is retained, the values follow discovery once more") {
    state("meter2mqtt/a/state/live", "state");
    discovery("doc");
    connect({.retain = false});
    CHECK(run_to_end() == "state doc ");
    now = last.until;
    CHECK(run_to_end() == "state ");
}

TEST_CASE_METHOD(SimulatedSession, "the broker's keep-alive is met") {
    connect({.keep_alive = 4s});
    run();
    CHECK(last.until == now + 3s);
    now = last.until;
    CHECK(run_to_end() == "? ");
}

TEST_CASE_METHOD(SimulatedSession, "only someone else's offline is answered with online") {
    const std::string topic = "meter2mqtt/bridge/availability";
    retain(topic, "online", Kind::bridge_online);
    connect();
    run_to_end();
    logic.on_own_topic({topic, "offline", true}, now);
    logic.on_own_topic({topic, "online"}, now);
    logic.on_own_topic({topic, "online"}, now);
    CHECK(run_to_end().empty());
    logic.on_own_topic({topic, "offline"}, now);
    CHECK(run_to_end() == "online ");
}
