#include "emmod201_bench.hpp"

using m2m::testing::LoggerBench;
using namespace std::chrono_literals;

TEST_CASE("EMMOD201: backfill that is turned on later publishes what is left, once") {
    LoggerBench bench;
    bench.capacity = 6;
    bench.log(1, 5);
    bench.look();
    bench.log(6, 7);
    bench.look(30min);
    const auto sixth = bench.records.at(0);
    REQUIRE(bench.story() == "6 7");
    bench.turn_backfill_on();

    SECTION("with the times counted back") {
        bench.look();
        CHECK(bench.records.at(3).time == *sixth.time - 15min);
        CHECK(bench.records.at(3).key.ends_with("/5"));
        CHECK(bench.story() == "2 3 4 5");
    }
    SECTION("before what is new") {
        bench.pass(15min);
        bench.log(8);
        bench.look();
        CHECK(bench.story() == "3 4 5 8");
    }
    SECTION("without times if the interval was changed") {
        bench.register_539 = 0x0500;
        bench.look();
        CHECK_FALSE(bench.records.at(0).time);
        CHECK(bench.story() == "2 3 4 5");
    }
    SECTION("but nothing of a logger that was cleared") {
        bench.clear();
        bench.log(20, 21);
        bench.look();
        CHECK(bench.story() == "gap:log_cleared log_cleared 20 21");
    }
    bench.restart_bridge();
    bench.look();
    CHECK(bench.story().empty());
}

TEST_CASE("EMMOD201: a late backfill of a stopped logger outlasts restarts, and invents no gap") {
    LoggerBench bench;
    bench.register_540 = 0x0C00;
    bench.log(1, 200);
    bench.look();
    bench.turn_backfill_on();
    while (bench.records.empty()) {
        REQUIRE(bench.step());
    }
    bench.restart_bridge();
    bench.look();
    REQUIRE(bench.records.size() == 200);
    for (std::size_t index = 0; index < 200; ++index) {
        CHECK(m2m::to_text(bench.records[index].sections.at(0).fields.at(0).value) == std::to_string(index + 1));
    }
}

TEST_CASE("EMMOD201: an unset clock dates no data set, and invents no gap when it is set") {
    LoggerBench bench;
    bench.capacity = 5;
    const auto truth = std::exchange(bench.utc_at_start, m2m::Time{});
    bench.log(1, 5);
    bench.look();
    bench.pass(15min);
    bench.log(6);
    bench.look();
    CHECK_FALSE(bench.records.at(0).time);

    bench.utc_at_start = truth;
    bench.pass(15min);
    bench.log(7);
    bench.look();
    CHECK(bench.records.at(1).time == bench.now());
    CHECK(bench.story() == "6 7");
}
