#include "mqtt/session.hpp"
#include "mqtt/simulated_session.hpp"

using namespace m2m;
using namespace m2m::mqtt;

TEST_CASE_METHOD(SimulatedSession, "a burst of states waits 10 ms, leaves corked, and wakes the thread twice") {
    connect();
    int wakes = 0;
    for (int meter = 0; meter < 100; ++meter) {
        wakes += state(std::to_string(meter), "s") ? 1 : 0;
    }
    CHECK(run().empty());
    CHECK(last.until == now + 10ms);
    now = last.until;
    run();
    CHECK(in_flight.size() == 100);
    CHECK(logic.corked());
    while (!in_flight.empty()) {
        wakes += answer() ? 1 : 0;
    }
    CHECK(wakes == 2);
    run();
    CHECK_FALSE(logic.corked());
}

TEST_CASE_METHOD(SimulatedSession, "a result waits neither for the batching delay nor for the cork") {
    connect();
    state("a", "a");
    state("b", "b");
    result("first");
    CHECK(run() == "first ");
    answer();
    now += 10ms;
    CHECK(run() == "a b ");
    CHECK(logic.corked());
    result("second");
    CHECK(run() == "second ");
    CHECK_FALSE(logic.corked());
}

TEST_CASE_METHOD(SimulatedSession, "the batching delay costs no state and holds up no record") {
    connect();
    state("a", "1");
    CHECK(state("a", "2"));
    CHECK(run() == "1 ");
    records({"record"});
    CHECK(run() == "2 record ");
}

TEST_CASE_METHOD(SimulatedSession, "while the network takes nothing, only the newest state waits") {
    connect();
    for (int count = 1; count <= 1000; ++count) {
        state("a", std::to_string(count));
        now += 1s;
        run();
    }
    CHECK(in_flight.size() == 128);
    for (int count = 1; count < 128; ++count) {
        REQUIRE_FALSE(answer());
    }
    CHECK(answer());
    CHECK(run_to_end() == "1000 ");
}

TEST_CASE_METHOD(SimulatedSession, "within the broker's window, results go first and records last") {
    connect({2});
    records({"a1", "b1", "c1"});
    CHECK(run() == "a1 b1 ");
    retain("info", "info");
    result("result");
    CHECK(run().empty());
    CHECK(answer());
    CHECK(run() == "result ");
    answer(0x87);
    CHECK(run_to_end() == "info c1 ");
    CHECK(outcomes == "a1+ b1! c1+ ");
}

TEST_CASE_METHOD(SimulatedSession, "a result can go between two payloads that take time to make") {
    connect();
    for (const auto* topic : {"a", "b"}) {
        logic.retain(topic, {.make = [](bool) { return "large"; }}, now);
    }
    CHECK(logic.next(now).messages.size() == 1);
    result("result");
    CHECK(run() == "result large ");
}

TEST_CASE_METHOD(SimulatedSession, "after a lost connection results and retained topics go again, and records fail") {
    connect({3});
    retain("z", "info");
    state("a", "old");
    retain("gone", "gone");
    retain("gone", "");
    run_to_end();
    records({"sent", "still waiting"});
    run();
    for (const auto* name : {"first", "second", "third"}) {
        result(name);
    }
    CHECK(run() == "first second ");
    const auto stale = in_flight.front().id;
    lose_connection();
    CHECK_FALSE(records({"late"}));
    state("a", "new");
    connect();
    CHECK_FALSE(logic.on_sent(stale, false, 0, now));
    CHECK(run_to_end() == "first second third info new ");
    CHECK(outcomes == "sent- still waiting- ");
}

TEST_CASE_METHOD(SimulatedSession, "a failure with no reason ends the connection, and the message goes again") {
    connect();
    result("result");
    run();
    CHECK(logic.on_sent(in_flight.front().id, false, 0, now));
    run();
    CHECK(last.action == Action::disconnect);
    connect();
    CHECK(run() == "result ");
}

TEST_CASE_METHOD(SimulatedSession, "the back-off doubles up to 5 s, and only a connection that lasts resets it") {
    for (const auto pause : {100ms, 200ms, 400ms, 800ms, 1600ms, 3200ms, 5000ms, 5000ms}) {
        REQUIRE(logic.next(now).action == Action::connect);
        logic.on_failure("no broker", now);
        now += pause;
        REQUIRE(logic.next(now - 1ms).until == now);
    }
    connect();
    lose_connection();
    CHECK(logic.next(now).until == now + 5s);
    connect();
    now += 2s;
    lose_connection();
    CHECK(logic.next(now).until == now + 100ms);
}

TEST_CASE_METHOD(SimulatedSession, "offline goes ahead of what waits, and online behind it") {
    connect();
    state("a/state", "old");
    retain("a/availability", "a-off", Kind::offline);
    CHECK(run_to_end() == "a-off old ");

    retain("a/availability", "a-off", Kind::offline);
    state("a/state", "new");
    retain("a/availability", "a-on", Kind::online);
    CHECK(run_to_end() == "new a-on ");

    state("a/state", "newer");
    retain("a/availability", "a-on", Kind::online);
    retain("a/availability", "a-off", Kind::offline);
    CHECK(run_to_end() == "a-off newer ");
}

TEST_CASE_METHOD(SimulatedSession, "online comes last each time, and the bridge's behind that of the devices") {
    retain("bridge", "bridge", Kind::bridge_online);
    retain("a/availability", "a-on", Kind::online);
    retain("a/info", "info");
    retain("b/availability", "b-off", Kind::offline);
    connect({1});
    CHECK(run_to_end() == "b-off info a-on bridge ");
    lose_connection();
    state("a/state", "state");
    connect({1});
    CHECK(run_to_end() == "b-off info state a-on bridge ");
    logic.republish("a/");
    CHECK(run_to_end() == "info state a-on ");
    logic.republish("");
    retain("b/availability", "b-on", Kind::online);
    CHECK(run_to_end() == "info state a-on b-on bridge ");

    retain("a/availability", "");
    CHECK(run_to_end() == " ");
    logic.republish("a/");
    CHECK(run_to_end() == "info state ");
}

TEST_CASE_METHOD(SimulatedSession, "an idle connection is probed at a third of the time to live") {
    const bool allowed = GENERATE(true, false);
    logic.stalls().set_time_to_live(allowed ? std::optional<Duration>{1min} : std::nullopt, now);
    connect();
    std::string sent = run();
    for (const auto end = now + 1min; now < end;) {
        now = last.until;
        sent += run_to_end();
    }
    CHECK(sent == (allowed ? "? ? ? " : ""));
    CHECK(logic.stalls().hear(now + 19s) == now + 19s);
}

TEST_CASE_METHOD(SimulatedSession, "stopping sends what waits and then offline") {
    connect();
    state("a", "state");
    logic.stop();
    CHECK(run() == "state ");
    CHECK(answer());
    CHECK(run() == "offline ");
    retain("bridge", "online", Kind::bridge_online);
    CHECK(run_to_end().empty());
    CHECK(last.action == Action::disconnect);
    CHECK(logic.next(now).action == Action::exit);
}

TEST_CASE_METHOD(SimulatedSession, "stopping takes 600 ms when the broker stalls") {
    connect();
    records({"record"});
    logic.stop();
    const auto start = now;
    CHECK(run() == "record ");
    now = last.until;
    CHECK(run() == "offline ");
    now = last.until;
    run();
    CHECK(last.action == Action::disconnect);
    CHECK(now - start == 600ms);
    run();
    CHECK(last.action == Action::exit);
    CHECK(outcomes == "record- ");
}

TEST_CASE("a session that was never started runs no handler, and fails a delivery at once") {
    std::string calls;
    {
        config::Mqtt config;
        config.host = "127.0.0.1";
        config.client_id = "unstarted";
        Session session{config, {}, {.connection = [&](bool) { calls += "connection "; }}};
        session.set_availability("a/availability", true);
        session.announce_online();
        session.deliver({{"record", "1", ""}}, [&](std::size_t, Receipt receipt) {
            calls += receipt == Receipt::delivered ? "delivered" : "failed";
        });
    }
    CHECK(calls == "failed");
}
