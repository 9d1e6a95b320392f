#include <random>
#include <set>

#include "pem735_rig.hpp"

namespace m2m::testing {
namespace {

TEST_CASE("PEM735 entry 1050 is at 10200, and an idle round is one request that stores nothing") {
    Pem735Rig rig;
    rig.add_events(1049);
    CHECK(rig.round().empty());

    rig.point(82, 1050);
    rig.link.put(10200, {0, 0x0103, 0x1A03, 0x010B, 0x3B3A, 120, 0, 1});
    CHECK(rig.round() == "0/1050");
    CHECK(to_json(rig.records.back(), "main") ==
          R"({"id":"main/event/0/1050","device":"main","time":"2026-03-01T11:59:58.120Z",)"
          R"("event_type":"input_closed","sequence":1050,"input":3})");

    rig.link.calls.clear();
    const auto idle = rig.meter->adapter().read_logs(*rig.meter, rig.cursors);
    CHECK_FALSE(idle->more);
    CHECK(idle->batch.cursors.empty());
    CHECK(rig.link.calls == std::vector<FakeLink::Call>{{3, 1, 82, 70, {}}});
}

TEST_CASE("PEM735 backfill publishes what the meter holds, and what it had dropped before is no gap") {
    Pem735Rig rig{true};
    rig.add_events(1050);
    CHECK(rig.round() == "0/27..1050");
    CHECK(Pem735Rig::field(rig.records.front(), "setpoint") == "27");
    CHECK(Pem735Rig::field(rig.records.back(), "setpoint") == "1050");
}

TEST_CASE("PEM735 event ring") {
    Pem735Rig rig;
    rig.round();
    rig.add_events(10);
    REQUIRE(rig.round() == "0/1..10");

    SECTION("a full lap loses nothing") {
        rig.restart();
        rig.add_events(1024);
        CHECK(rig.round() == "0/11..1034");
    }
    SECTION("one more is counted") {
        rig.add_events(1025);
        CHECK(rig.round() == "0/11-11 overwritten 1, 0/12..1035");
    }
    SECTION("entries that are overwritten during the read are not published") {
        rig.add_events(1023);
        rig.before(3, 10072, 1, [&] { rig.add_events(6); });
        CHECK(rig.round() == "0/11-15 overwritten 5, 0/16..1039");
        CHECK(Pem735Rig::field(rig.records.at(11), "setpoint") == "16");
    }
    SECTION("a cleared log starts a new epoch") {
        rig.point(82, 0);
        CHECK(rig.round().empty());
        rig.add_events(12);
        CHECK(rig.round() == "1/1..12");
    }
    SECTION("cleared and refilled while the bridge was away") {
        const int refill = GENERATE(3, 10, 40);
        rig.restart();
        rig.point(82, 0);
        rig.add_events(refill);
        CHECK(rig.round() == "1/1.." + std::to_string(refill));
    }
    SECTION("cleared twice, with its own event each time") {
        for (const auto* key : {"1/1", "2/1"}) {
            rig.point(82, 0);
            rig.add_events(1, 0x0522);
            rig.meter->adapter().restart_logs();
            CHECK(rig.round() == key);
        }
        CHECK(rig.settings_changed);
    }
    SECTION("cleared while a backlog is read") {
        rig.add_events(200);
        rig.before(3, 82, 3, [&] { rig.point(82, 0); });
        CHECK(rig.round() == "0/11..69, 0/70-210 cleared 141");
    }
    SECTION("a one-off wrong pointer changes nothing") {
        const auto wrong = GENERATE(0U, 5U, 500U, 70000U, 0xFFFFFFFFU);
        const int nth = GENERATE(1, 2);
        rig.link.fill(10080, 18191);
        rig.add_events(2);
        rig.glitch(nth, wrong);
        CHECK(rig.round() == "0/11..12");
        CHECK(rig.round().empty());
    }
    SECTION("one wrong reading of the last entry does not publish the log again") {
        rig.add_events(1);
        rig.link.registers[10079] = 0;
        rig.before(3, 10072, 2, [&] { rig.link.registers[10079] = 10; });
        CHECK(rig.round() == "0/11");
    }
    SECTION("a batch that was not stored is read again") {
        const auto stored = rig.cursors;
        rig.add_events(2);
        CHECK(rig.round() == "0/11..12");
        rig.cursors = stored;
        rig.meter->adapter().restart_logs();
        CHECK(rig.round() == "0/11..12");
    }
    SECTION("a damaged cursor gives a gap, and keys that are new") {
        rig.cursors["pem735/event"] = "?";
        CHECK(rig.round() == " cursor_unreadable null");
        rig.add_events(1);
        rig.round();
        CHECK(rig.records.back().sequence == 11U);
        CHECK(rig.records.back().key != "0/11");
    }
}

TEST_CASE("PEM735 does not take a wrong pointer for the end of a log that it meets") {
    Pem735Rig rig;
    rig.add_events(1100);
    const int nth = GENERATE(1, 2);
    rig.glitch(nth, GENERATE(0U, 70000U));
    CHECK(rig.round().empty());
    CHECK(rig.round().empty());
    rig.add_events(1);
    CHECK(rig.round() == "0/1101");
}

TEST_CASE("PEM735 pointers wrap at 2^32") {
    Pem735Rig rig;
    SECTION("in the event log") {
        rig.point(82, 0xFFFFFFFC);
        rig.add_events(1);
        rig.round();
        rig.add_events(5);
        CHECK(rig.round() == "0/4294967294..4294967295, 1/0..2");
        rig.point(82, 0);
        rig.add_events(1);
        CHECK(rig.round() == "2/1");
    }
    SECTION("in a recorder whose last lap is cut short") {
        rig.set_up_recorder(10);  // 2^32 = 6 modulo 10
        rig.point(108, 0xFFFFFFF9);
        rig.add_data_sets(1);
        rig.round();
        rig.add_data_sets(8);
        CHECK(
            rig.round() ==
            "recorder_1/0/4294967291-4294967292 overwritten 2, recorder_1/0/4294967293..4294967295, recorder_1/1/0..2");
        CHECK(Pem735Rig::field(rig.records.at(1), "active_energy_import") == "4");
    }
}

TEST_CASE("PEM735 times in the hour that autumn repeats keep their order") {
    Pem735Rig rig;
    rig.device->time_zone = *TimeZone::find("Europe/Berlin");
    rig.set_up_recorder(10);
    rig.round();
    for (const int hour : {1, 2, 2, 3}) {
        rig.clock = {0x190A, static_cast<std::uint16_t>(0x1A00 + hour), 0};
        rig.add_data_sets(1);
        rig.restart();
        rig.round();
    }
    for (const int minute : {50, 50, 10}) {
        rig.clock = {0x190A, 0x1A02, static_cast<std::uint16_t>(minute * 256)};
        rig.add_events(1);
    }
    rig.round();
    std::string times;
    for (const auto& record : rig.records) {
        times += format_time(*record.time).substr(8, 8) + " ";
    }
    CHECK(times == "25T23:00 26T00:00 26T01:00 26T02:00 26T00:50 26T00:50 26T01:10 ");
}

TEST_CASE("PEM735 logs take turns, and a round ends though one outruns the reader") {
    Pem735Rig rig;
    rig.set_up_recorder(5000);
    rig.round();
    rig.add_data_sets(3000);
    for (int step = 0; step < 20; ++step) {
        REQUIRE(rig.step());
    }
    rig.add_events(1);
    for (int step = 0; step < 14; ++step) {
        REQUIRE(rig.step());
    }
    CHECK(std::ranges::count(rig.records, "event", &records::Record::log) == 1);

    rig.link.after = [&](const FakeLink::Call&) -> std::optional<modbus::Fault> {
        rig.add_events(30);
        return std::nullopt;
    };
    rig.round();
    CHECK(std::ranges::count(rig.records, "recorder", &records::Record::log) == 3000);
}

TEST_CASE("PEM735 entries arrive once and in order, or are counted, whatever happens between two requests") {
    const auto seed = GENERATE(1U, 2U, 3U);
    CAPTURE(seed);
    std::mt19937 random{seed};
    Pem735Rig rig;
    rig.set_up_recorder(13);
    rig.round();
    rig.link.before = [&](const FakeLink::Call& call) -> std::optional<modbus::Fault> {
        rig.add_data_sets(random() % 25 == 0 ? 20 : static_cast<int>(random() % 2));
        return call.address != 7016 && random() % 30 == 0 ? std::optional{FakeLink::silence()} : std::nullopt;
    };
    for (int step = 0; step < 1500; ++step) {
        rig.step();
        if (step % 300 == 299) {
            rig.restart();
        }
    }
    rig.link.before = {};
    rig.restart();
    rig.round();

    std::uint64_t accounted = 0;
    std::set<std::string> keys;
    for (const auto& record : rig.records) {
        keys.insert(record.key);
        if (record.event_type == "gap") {
            accounted += std::stoull(Pem735Rig::field(record, "lost"));
        } else {
            REQUIRE(record.sequence == ++accounted);
            REQUIRE(Pem735Rig::field(record, "active_energy_import") == std::to_string(accounted));
        }
    }
    CHECK(accounted == rig.serial - 1U);
    CHECK(keys.size() == rig.records.size());
    CHECK(rig.records.size() > 300);
}

}  // namespace
}  // namespace m2m::testing
