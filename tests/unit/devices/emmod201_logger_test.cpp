#include "devices/emmod201_bench.hpp"

using namespace std::chrono_literals;
using m2m::testing::LoggerBench;

TEST_CASE("EMMOD201: what the logger held at first contact is published only with backfill") {
    const bool backfill = GENERATE(false, true);
    LoggerBench bench{backfill};
    bench.log(1, 3);
    bench.look();
    bench.log(4, 5);
    bench.look();
    CHECK(bench.story() == (backfill ? "1 2 3 4 5" : "4 5"));
}

TEST_CASE("EMMOD201: an idle logger costs one request and no write") {
    LoggerBench bench;
    bench.log(1, 3);
    bench.look();
    bench.requests.clear();
    bench.look();
    CHECK(bench.requests == decltype(bench.requests){{950, 12}});
    bench.restart_bridge();
    bench.look();
    CHECK(bench.commits == 1);
}

TEST_CASE("EMMOD201: columns are in the manual's order, and overload is null") {
    using m2m::devices::emmod201::decode_setup;
    m2m::modbus::Words setup(31);
    setup[1] = 0x7C00;
    setup[2] = 0x0080;
    setup[25] = 0x0101;
    const m2m::modbus::Words set{0xCCCD, 0x428D, 0, 0x3F80, 0, 0x4000, 0, 0x4040, 0x2EDD, 0x72FC, 0, 0x7FC0, 0, 0xC080};
    CHECK(decode_setup(setup).columns.decode(set) == m2m::Fields{{"active_power_import_mean", 70.9F},
                                                                 {"reactive_power_import_mean", 1.0F},
                                                                 {"active_power_export_mean", 2.0F},
                                                                 {"reactive_power_export_mean", 3.0F},
                                                                 {"apparent_power_mean", m2m::Null{}},
                                                                 {"custom_1_mean", m2m::Null{}},
                                                                 {"custom_9_mean", -4.0F}});
    const m2m::modbus::Words a210{0, 0x7400};
    CHECK(decode_setup(a210).columns.decode(set) == m2m::Fields{{"reactive_power_mean", 70.9F}});
}

TEST_CASE("EMMOD201: times are counted back from the newest data set, as far as a power failure") {
    LoggerBench bench{true};
    bench.log(1, 2);
    bench.fail_power();
    bench.log(3, 5);
    bench.look();
    REQUIRE(bench.records.size() == 5);
    CHECK_FALSE(bench.records[1].time);
    CHECK_FALSE(bench.records[2].time);
    CHECK(LoggerBench::field(bench.records[2], "interrupted") == m2m::Value{true});
    CHECK(bench.records[3].time == bench.now() - 15min);
    CHECK(bench.records[4].time == bench.now());
    CHECK(LoggerBench::field(bench.records[4], "time_estimated") == m2m::Value{true});
    CHECK(LoggerBench::field(bench.records[4], "interval") == m2m::Value{std::int64_t{900}});
}

TEST_CASE("EMMOD201: the series stays even across a downtime of the bridge") {
    LoggerBench bench;
    bench.look();
    bench.log(1.0F);
    bench.look(2s);
    const auto first = *bench.records.at(0).time;
    bench.restart_bridge();
    bench.log(2, 3);
    bench.look(37min);
    CHECK(bench.records.at(1).time == first + 15min);
    CHECK(bench.records.at(2).time == first + 30min);
}

TEST_CASE("EMMOD201: no time is made up where none can be known") {
    LoggerBench bench{true};
    SECTION("the bus ends the intervals") {
        bench.register_539 = 0x0000;
    }
    SECTION("the input ends them") {
        bench.register_539 = 0x8F00;
    }
    SECTION("the logger stopped when it was full") {
        bench.register_540 = 0x0C00;
        bench.capacity = 3;
    }
    SECTION("there were more power failures than it lists") {
        for (int failure = 0; failure < 11; ++failure) {
            bench.fail_power();
        }
    }
    bench.log(1, 3);
    bench.look();
    CHECK(std::ranges::none_of(bench.records, [](const auto& record) { return record.time.has_value(); }));
    CHECK(bench.story() == "1 2 3");
}

TEST_CASE("EMMOD201: in once mode the logger is read to its end, and again after it is cleared") {
    LoggerBench bench;
    bench.register_540 = 0x0C00;
    bench.capacity = 3;
    bench.look();
    bench.log(1, 5);
    bench.look();
    bench.restart_bridge();
    bench.look();
    bench.clear();
    bench.log(6.0F);
    bench.look(2s);
    CHECK(bench.story() == "1 2 3 gap:log_full log_cleared 6");
}

TEST_CASE("EMMOD201: a logger that was cleared and refilled unseen is not taken for the old one") {
    LoggerBench bench{true};
    bench.log(1, 2);
    bench.look();
    bench.restart_bridge();
    bench.clear();
    bench.log(3, 5);
    bench.look(1h);
    CHECK(bench.story() == "1 2 gap:log_cleared log_cleared 3 4 5");
}

TEST_CASE("EMMOD201: data sets are never read under columns that are not theirs") {
    LoggerBench bench{true};
    bench.log(1, 2);
    bench.look();
    bench.story();
    SECTION("the meter empties the logger") {
        bench.register_540 |= 0x4000U;
        bench.clear();
        bench.log(3, 4);
        bench.look(2s);
        CHECK(bench.records.back().sections.at(0).fields.at(2).name == "apparent_power_mean");
        CHECK(bench.story() == "setup_changed 3 4");
    }
    SECTION("it keeps the old data sets") {
        bench.log(3.0F);
        bench.register_541 = 0x0080;
        bench.look(2s);
        bench.log(4.0F);
        bench.look();
        CHECK(bench.records.back().sections.at(0).fields.at(1).name == "reactive_power_import_mean");
        CHECK(bench.story() == "gap:setup_changed setup_changed 4");
    }
    SECTION("they do not divide into the new columns") {
        bench.register_540 |= 0x4000U;
        bench.look();
        CHECK(bench.story().empty());
    }
}

TEST_CASE("EMMOD201: a logger that fills up and shifts between two looks") {
    LoggerBench bench;
    bench.log(1, GENERATE(198, 199));
    bench.look();
    const auto first = static_cast<int>(bench.sets.size()) + 1;
    bench.log(first, 203);
    bench.look(2s);
    CHECK(bench.story() == std::string{first == 199 ? "199 " : ""} + "200 201 202 203");
}

TEST_CASE("EMMOD201: a shifting logger that is polled every 2 s still gets to take its new data") {
    LoggerBench bench;
    bench.log(1, 300);
    bench.look();
    bench.log(301.0F);
    for (int poll = 0; poll < 7; ++poll) {
        bench.look(2s);
    }
    CHECK(bench.story() == "301");
}

TEST_CASE("EMMOD201: nor is it held for ever while the records cannot be stored") {
    LoggerBench bench;
    bench.log(1, 300);
    bench.look();
    bench.log(301.0F);
    bench.store_works = false;
    bench.look();
    bench.log(302.0F);
    for (int poll = 0; poll < 15; ++poll) {
        bench.look(2s);
    }
    CHECK(bench.sets.back().front() == 302.0F);
    bench.store_works = true;
    bench.look();
    CHECK(bench.story() == "301 302");
}

TEST_CASE("EMMOD201: a round that a command broke off goes on at once, so that a clear loses nothing") {
    LoggerBench bench{true};
    bench.log(1, 200);
    while (bench.records.empty()) {
        bench.step();
    }
    bench.reader().restart();
    bench.look(0s);
    CHECK(bench.records.size() == 200);
}

TEST_CASE("EMMOD201: identical data sets are counted as they shift in, at a cost that does not grow") {
    LoggerBench bench;
    bench.log(1, 300);
    bench.look();
    for (std::size_t count = 1; count <= 150; ++count) {
        bench.log(0.0F);
        bench.requests.clear();
        bench.look();
        REQUIRE(bench.records.size() == count);
        REQUIRE(bench.requests.size() <= 5);
    }
    bench.story();
    bench.restart_bridge();
    bench.log(0.0F);
    bench.log(0.0F);
    bench.log(7.0F);
    bench.look(45min);
    CHECK(bench.story() == "0 0 7");
}

TEST_CASE("EMMOD201: a run longer than the logger cannot be counted, and a gap says so when it ends") {
    LoggerBench bench;
    for (int count = 0; count < 200; ++count) {
        bench.log(0.0F);
    }
    bench.look();
    bench.look();
    bench.log(0.0F);
    bench.requests.clear();
    bench.look();
    CHECK(bench.requests.size() == 3);
    CHECK(bench.commits == 1);
    bench.log(5.0F);
    bench.log(0.0F);
    bench.look();
    CHECK(bench.story() == "gap:identical 5 0");
}

TEST_CASE("EMMOD201: an overrun gives a gap, with the clock's estimate apart from the count") {
    LoggerBench bench;
    bench.capacity = 4;
    bench.log(1, 4);
    bench.look();
    bench.restart_bridge();
    bench.pass(10 * 15min);
    bench.log(5, 14);
    bench.look();
    CHECK(LoggerBench::field(bench.records.at(0), "lost") == m2m::Value{});
    CHECK(LoggerBench::field(bench.records.at(0), "lost_estimate") == m2m::Value{std::int64_t{6}});
    CHECK(bench.story() == "gap:overwritten 11 12 13 14");
}

TEST_CASE("EMMOD201: where the data repeats itself, the clock tells how far it has moved") {
    LoggerBench bench;
    const auto cycle = [&](int times) {
        for (int time = 0; time < times; ++time) {
            bench.log(1, 6);
        }
    };
    cycle(40);
    bench.look();
    bench.restart_bridge();
    bench.pass(12 * 15min);
    cycle(2);
    SECTION("if the meter ran on") {
        bench.look();
        CHECK(bench.story() == "1 2 3 4 5 6 1 2 3 4 5 6");
    }
    SECTION("and if it fits nowhere, a gap says so") {
        bench.look(300 * 15min);
        CHECK(bench.story() == "gap:identical");
    }
}

TEST_CASE("EMMOD201: the stored cursor of the first release is understood") {
    namespace emmod201 = m2m::devices::emmod201;
    // The fingerprints of {1, 1} and {2, 2}, computed with Python.
    const std::string text = "1 1772320000 7 32771 900 0 1772326800000 2 0 cfb9394677971d5 82556b76aaefe145";
    CHECK(emmod201::format_cursor(emmod201::parse_cursor(text).value()) == text);
    LoggerBench bench;
    bench.cursors["load_profile"] = text;
    bench.log(1, 3);
    bench.look();
    CHECK(bench.records.at(0).key == "1772320000/7");
    CHECK(bench.story() == "3");
}

TEST_CASE("EMMOD201: a cursor that a power cut set back repeats keys only with their data") {
    LoggerBench bench{true};
    bench.log(1.0F);
    bench.look();
    const auto earlier = bench.cursors;
    bench.log(2.0F);
    bench.look();
    const auto key = bench.records.back().key;

    bench.cursors = earlier;
    bench.look();
    CHECK(bench.records.back().key == key);
    CHECK(bench.story() == "1 2 2");

    bench.cursors = earlier;
    bench.log(3, 300);
    bench.look();
    CHECK(std::ranges::count(bench.records, key, &m2m::records::Record::key) == 0);
    CHECK(bench.story().starts_with("gap:overwritten 101 "));
}

TEST_CASE("EMMOD201: a damaged cursor gives a gap, and reading goes on") {
    LoggerBench bench;
    bench.cursors["load_profile"] = GENERATE("", "2 1 1 3 900 0 0 0 0", "1 1 1 3 900 0 0 5 0", "1 1 1 3 900 0 0 -1 0 a",
                                             "1 1 1 3 900 0 0 2 2 a", "1 1 1 3 900 0 0 2 0 a zz");
    bench.log(1, 3);
    bench.look();
    bench.log(4.0F);
    bench.look();
    CHECK(bench.story() == "gap:cursor_unreadable 4");
}
