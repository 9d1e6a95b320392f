#include "pem735_rig.hpp"

namespace m2m::testing {
namespace {

TEST_CASE("PEM735 reads the record of section 9.3") {
    Pem735Rig rig;
    rig.link.put(8184, {1, 1, 100, 0, 1, 0, 16, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16});
    rig.point(108, 184);
    rig.link.file_records[{9, 0x53}] = modbus::Words(0x24, 1);
    rig.round();

    rig.point(108, 185);
    rig.link.file_records[{9, 0x54}] = {0x4857, 0x9839, 0x4855, 0x62FA, 0x4857, 0x8829, 0x4856, 0xD674, 0x48B9,
                                        0xC122, 0x48B9, 0xBA2B, 0x48BA, 0xAEA2, 0x48BA, 0x0DFB, 0x43FA, 0xE948,
                                        0x43F8, 0x537A, 0x43FA, 0xD149, 0x43FA, 0x04AF, 0x42C2, 0x9A3A, 0x4080,
                                        0xCCB5, 0x4C52, 0xC2BE, 0x4C4E, 0x5CB9, 0x0E08, 0x1B0E, 0x2009, 0x0000};
    REQUIRE(rig.round() == "recorder_1/0/185");
    const auto& record = rig.records.back();
    const auto& values = record.sections.at(0).fields;
    CHECK(record.log == "recorder");
    CHECK(Pem735Rig::field(record, "recorder") == "recorder_1");
    CHECK(format_time(*record.time) == "2014-08-27T14:32:09.000Z");
    REQUIRE(values.size() == 16);
    CHECK(values[0] == Field{"voltage_l1_n", 220768.890625F});
    CHECK(values[1] == Field{"voltage_l2_n", 218507.90625F});
    CHECK(values[15] == Field{"active_power_l2", 54096612.0F});
}

TEST_CASE("PEM735 recorders have the files, pointers and set-ups of the manual") {
    const auto [name, file, pointer, setup] = GENERATE(table<std::string, int, int, int>(
        {{"recorder_fast_1", 1, 92, 8000}, {"recorder_fast_4", 4, 98, 8069}, {"recorder_16", 24, 138, 8529}}));
    Pem735Rig rig{true};
    rig.link.put(setup, {1, 0, 5, 0, 1, 0, 1, 31});
    rig.point(pointer, 1);
    rig.link.file_records[{file, 0}] = {0x4248, 0, 0x0E08, 0x1B0E, 0x2009, 0};
    REQUIRE(rig.round() == name + "/0/1");
    CHECK(Pem735Rig::field(rig.records.back(), "frequency") == "50");
}

TEST_CASE("PEM735 recorder") {
    Pem735Rig rig;
    rig.set_up_recorder(20);
    rig.round();
    rig.add_data_sets(5);
    REQUIRE(rig.round() == "recorder_1/0/1..5");

    SECTION("an overrun is counted by its own depth") {
        rig.add_data_sets(50);
        CHECK(rig.round() == "recorder_1/0/6-35 overwritten 30, recorder_1/0/36..55");
    }
    SECTION("a new set-up starts a new epoch, however far it has filled") {
        rig.set_up_recorder(7);
        rig.link.put(8191, {1722});
        rig.add_data_sets(30);
        CHECK(rig.round() == "recorder_1/1/1-23 overwritten 23, recorder_1/1/24..30");
        CHECK(Pem735Rig::field(rig.records.back(), "active_energy_export") == "35");
    }
    SECTION("unread entries that outlast a change of columns get no name that may be wrong") {
        rig.add_data_sets(2);
        rig.link.put(8191, {1722});
        CHECK(rig.round() == "recorder_1/0/6-7 setup_changed 2");
        rig.add_data_sets(1);
        CHECK(rig.round() == "recorder_1/0/8");
    }
    SECTION("switched off, it answers with zeros and keeps its entries") {
        rig.add_data_sets(2);
        const auto kept = rig.link.file_records;
        for (auto& each : rig.link.file_records) {
            each.second.assign(6, 0);
        }
        rig.link.put(8184, {0});
        CHECK(rig.round().empty());
        rig.link.file_records = kept;
        rig.link.put(8184, {1});
        rig.add_data_sets(1);
        CHECK(rig.round() == "recorder_1/0/6..8");
    }
    SECTION("a meter that takes one record in a request is asked so") {
        rig.link.before = [](const FakeLink::Call& call) {
            return call.words.size() > 1 ? std::optional{FakeLink::refusal(modbus::illegal_value)} : std::nullopt;
        };
        rig.add_data_sets(9);
        CHECK(rig.round() == "recorder_1/0/6..14");
    }
    SECTION("when it cannot be read, it rests and the other logs go on") {
        const auto fault = GENERATE(FakeLink::refusal(modbus::illegal_function), FakeLink::silence());
        rig.link.before = [&](const FakeLink::Call& call) {
            return call.function == 20 ? std::optional{fault} : std::nullopt;
        };
        rig.add_data_sets(3);
        rig.link.calls.clear();
        for (int round = 0; round < 20; ++round) {
            rig.add_events(1);
            rig.round();
        }
        rig.round();
        CHECK(rig.records.size() == 5 + 20);
        CHECK(std::ranges::count(rig.link.calls, 8184, &FakeLink::Call::address) <= 6);

        const bool cleared = GENERATE(false, true);
        rig.link.before = {};
        rig.point(108, cleared ? 0 : 8);
        std::string later;
        for (int round = 0; round < 33; ++round) {
            later += rig.round();
        }
        CHECK(later == (cleared ? "recorder_1/0/6-8 cleared 3" : "recorder_1/0/6..8"));
    }
}

TEST_CASE("PEM735 recorder that stops when full") {
    Pem735Rig rig;
    rig.set_up_recorder(4, false);
    rig.round();
    rig.add_data_sets(4);

    SECTION("gives nothing twice if its pointer goes on") {
        rig.point(108, 9);
        CHECK(rig.round() == "recorder_1/0/1..4");
        rig.point(108, 12);
        CHECK(rig.round().empty());
    }
    SECTION("is read again when the event log says that it was cleared") {
        CHECK(rig.round() == "recorder_1/0/1..4");
        rig.point(108, 0);
        rig.add_events(1, 0x0525);
        rig.add_data_sets(4);
        CHECK(rig.round() == "0/1");
        CHECK(rig.round() == "recorder_1/1/1..4");
    }
}

TEST_CASE("PEM735 energy log has 28 bytes a record, in hundredths") {
    Pem735Rig rig{true};
    rig.link.put(8700, {2, 96, 2, 0, 0, 0, 2, 4, 0});
    rig.point(90, 1);
    rig.link.file_records[{25, 0}] = {0, 1234, 1, 1, 0, 0, 0, 0, 0, 0, 0x0E08, 0x1B0E, 0x1E00, 0};
    REQUIRE(rig.round() == "0/1");
    CHECK(to_json(rig.records.back(), "main") ==
          R"({"id":"main/energy_log/0/1","device":"main","time":"2014-08-27T14:30:00.000Z",)"
          R"("event_type":"interval_energy","sequence":1,"interval":900,)"
          R"("values":{"apparent_energy":12.34,"active_energy_import":655.37}})");
}

TEST_CASE("PEM735 reports each new waveform") {
    Pem735Rig rig;
    rig.point(86, 3);
    rig.round();
    rig.point(86, 5);
    rig.point(150, 1);
    CHECK(rig.round() == "waveform_disturbance/0/1, waveform_1/0/4..5");
    CHECK(rig.records.back().event_type == "waveform_recorded");
}

TEST_CASE("PEM735 EN 50160 reports") {
    Pem735Rig rig{true};
    rig.link.fill(42000, 43929);
    const auto show_selected = [&](const FakeLink::Call&) -> std::optional<modbus::Fault> {
        const std::uint32_t number = rig.link.registers[42001];
        rig.point(42004, 1700000000 + number * 604800);
        rig.point(43928, 100 + number);
        return std::nullopt;
    };
    rig.link.after = show_selected;
    const auto newest = [&](std::string_view point) {
        const auto reading = rig.meter->read_group("en50160");
        rig.meter->adapter().restart_logs();
        return to_text(reading->values.at(*reading->group->index_of(point)));
    };

    SECTION("without one, the group is null and nothing is written") {
        CHECK(newest("en50160_frequency_ok") == "null");
        CHECK(rig.link.writes().empty());
    }
    SECTION("reading the newest in between does not mix two of them") {
        rig.point(140, 2);
        for (int step = 0; step < 12; ++step) {
            rig.step();
            REQUIRE(newest("en50160_transients_l3") == "102");
            rig.step();
        }
        REQUIRE(rig.round() == "0/1..2");
        CHECK(Pem735Rig::field(rig.records[0], "en50160_transients_l3") == "101");
        CHECK(format_time(*rig.records[0].time) == "2023-11-21T22:13:20.000Z");
        rig.point(140, 3);
        CHECK(rig.round() == "0/3");
    }
    SECTION("nor does another master that selects one") {
        rig.point(140, 1);
        rig.before(3, 42124, 1, [&] { rig.point(42000, 7); });
        CHECK(rig.round().empty());
        REQUIRE(rig.round() == "0/1");
        CHECK(Pem735Rig::field(rig.records[0], "en50160_transients_l3") == "101");
    }
    SECTION("zeros under a report's number are not a week that passed") {
        rig.round();
        rig.point(140, 2);
        rig.link.after = [&](const FakeLink::Call&) -> std::optional<modbus::Fault> {
            rig.point(42004, rig.link.registers[42001] == 1 ? 0U : 1700000000U);
            return std::nullopt;
        };
        CHECK(rig.round() == "0/1-1 missing 1, 0/2");
    }
    SECTION("one that the meter no longer has is counted") {
        rig.round();
        rig.point(140, 2);
        rig.link.before = [](const FakeLink::Call& call) {
            return call.words == modbus::Words{0, 1} ? std::optional{FakeLink::refusal(modbus::illegal_value)}
                                                     : std::nullopt;
        };
        CHECK(rig.round() == "0/1-1 missing 1, 0/2");
    }
}

}  // namespace
}  // namespace m2m::testing
