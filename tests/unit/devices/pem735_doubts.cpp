// Where the manual can be read in two ways, where the clocks disagree, and a backfill that is turned on late.

#include "pem735_rig.hpp"

using m2m::testing::FakeLink;
using m2m::testing::Pem735Rig;
using namespace std::chrono_literals;

TEST_CASE("PEM735: a peak-demand current that the transformer cannot carry is null") {
    Pem735Rig rig;
    rig.link.fill(6700, 6771);
    rig.link.fill(20000, 20797);
    rig.point(7004, 200);
    // 180 A in amperes, in mA and as a float.
    for (const auto& [address, raw] : {std::pair{6718, 180}, {6724, 180'000}, {6730, 0x43340000}}) {
        rig.point(address, raw);
        rig.link.put(address + 2, {0x0E08, 0x1B0E, 0x2009, 0});
    }
    const auto reading = rig.meter->read_group("extremes");
    REQUIRE(reading);
    const auto text = [&](const char* name) {
        return m2m::to_text(reading->values.at(reading->group->index_of(name).value()));
    };
    CHECK(text("current_l1_mean_max") == "180");
    CHECK(text("current_l2_mean_max") == "null");
    CHECK(text("current_l3_mean_max") == "null");
}

TEST_CASE("PEM735: the logs are read although the reserved pointers are refused") {
    Pem735Rig rig{true};
    rig.link.registers.erase(GENERATE(100, 107, 148));
    rig.add_events(2);
    rig.point(150, 1);
    rig.round();
    CHECK(rig.records.size() == 3);
}

TEST_CASE("PEM735: a meter that takes one record in a request need not say so") {
    Pem735Rig rig{true};
    rig.set_up_recorder(100);
    rig.add_data_sets(5);
    const auto kind = GENERATE(m2m::modbus::FaultKind::timeout, m2m::modbus::FaultKind::corrupt);
    int failures = 0;
    rig.link.before = [&](const FakeLink::Call& call) {
        const bool fails = call.function == 20 && call.words.size() > 1;
        failures += fails ? 1 : 0;
        return fails ? std::optional{m2m::modbus::Fault{kind}} : std::nullopt;
    };
    CHECK(rig.round() == "recorder_1/0/1..5");
    CHECK(failures == 1);
}

TEST_CASE("PEM735: selecting a report never leads to selecting it again") {
    Pem735Rig rig;
    rig.link.fill(42000, 43929);
    rig.point(42004, 1700000000);
    rig.point(140, 1);
    rig.link.after = [&](const FakeLink::Call& call) -> std::optional<m2m::modbus::Fault> {
        if (call.function == 16) {
            rig.add_events(1, 0x051B);  // "set-up changed over the interface"
        }
        return std::nullopt;
    };
    for (int round = 0; round < 5; ++round) {
        rig.round();
    }
    CHECK(rig.records.size() == 1);
    CHECK(rig.link.writes().size() == 1);
}

TEST_CASE("PEM735: only a new entry judges the meter's clock") {
    Pem735Rig rig{true};
    const auto& problems = rig.meter->problems().all();
    const auto log_at = [&](int hour, int minute) {
        rig.clock = {0x1A03, static_cast<std::uint16_t>(0x0100 + hour), static_cast<std::uint16_t>(minute << 8)};
        rig.add_events(1);
        rig.round();
    };
    rig.host.advance(12h);
    log_at(3, 0);
    REQUIRE(problems.empty());

    SECTION("an hour looks like a zone") {
        log_at(GENERATE(11, 13), 0);
        REQUIRE(problems.size() == 1);
        CHECK(problems[0].code == "meter_clock_wrong");
        CHECK(problems[0].message.find("set time_zone") != std::string::npos);
        log_at(12, 1);
        CHECK(problems.empty());
    }
    SECTION("seven minutes do not") {
        log_at(12, 7);
        REQUIRE(problems.size() == 1);
        CHECK(problems[0].message.find("7min ahead") != std::string::npos);
        CHECK(problems[0].message.find("time_zone") == std::string::npos);
    }
    SECTION("an entry from an outage is old for a reason") {
        rig.host.advance(5h);
        log_at(13, 0);
        CHECK(problems.empty());
    }
    SECTION("an unset clock is no judge") {
        rig.host.utc_at_start = {};
        log_at(12, 0);
        CHECK(problems.empty());
        CHECK(m2m::format_time(*rig.records.back().time) == "2026-03-01T12:00:00.000Z");
    }
}

TEST_CASE("PEM735: backfill that is turned on later publishes what is left, once") {
    Pem735Rig rig;
    rig.set_up_recorder(200);
    rig.add_data_sets(190);
    rig.round();
    rig.add_data_sets(20);
    REQUIRE(rig.round() == "recorder_1/0/191..210");
    rig.device->backfill = true;
    rig.restart();

    SECTION("also across a restart") {
        while (rig.records.size() == 20) {
            REQUIRE(rig.step());
        }
        rig.restart();
        CHECK(rig.round() == "recorder_1/0/11..190");
        CHECK(Pem735Rig::field(rig.records.back(), "active_energy_import") == "190");
    }
    SECTION("after what is new") {
        rig.add_data_sets(5);
        CHECK(rig.round() == "recorder_1/0/211..215, recorder_1/0/16..190");
    }
    SECTION("but nothing that was overwritten") {
        rig.add_data_sets(185);
        CHECK(rig.round() == "recorder_1/0/211..395");
    }
    SECTION("and nothing twice of a log that was cleared and has filled again") {
        rig.set_up_recorder(200);
        rig.add_data_sets(215);
        CHECK(rig.round().ends_with("recorder_1/1/16..215"));
        CHECK(rig.records.size() <= 20 + 200 + 1);
    }
    SECTION("once a recorder is switched on again") {
        const auto held = rig.link.file_records;
        for (auto& record : rig.link.file_records) {
            record.second.assign(6, 0);
        }
        rig.link.put(8184, {0});
        CHECK(rig.round().empty());
        rig.link.file_records = held;
        rig.link.put(8184, {1});
        rig.add_data_sets(1);
        CHECK(rig.round() == "recorder_1/0/211, recorder_1/0/12..190");
    }
    rig.restart();
    CHECK(rig.round().empty());
}
