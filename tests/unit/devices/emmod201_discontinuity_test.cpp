#include "devices/emmod201_bench.hpp"

using namespace std::chrono_literals;
using m2m::testing::LoggerBench;

TEST_CASE("EMMOD201: the time that a full logger stood gives one gap when it goes on") {
    LoggerBench bench{true};
    bench.capacity = 3;
    // An endless one stops when it is switched, with no new data set.
    bench.register_540 = static_cast<std::uint16_t>(GENERATE(0x0C00, 0x0E00));
    bench.log(1, 3);
    bench.look();
    bench.register_540 = 0x0C00;
    bench.look();
    bench.log(4, 5);
    bench.look(30min);
    CHECK(bench.story() == "1 2 3");
    if (GENERATE(false, true)) {
        bench.restart_bridge();
    }
    SECTION("it is cleared") {
        bench.clear();
        bench.look(2s);
        bench.log(6.0F);
        bench.look();
        CHECK(bench.story() == "gap:log_full log_cleared 6");
    }
    SECTION("it is made endless") {
        bench.register_540 = 0x0E00;
        bench.look(2s);
        bench.log(6.0F);
        bench.look();
        CHECK(bench.story() == "gap:log_full 6");
    }
}

TEST_CASE("EMMOD201: another source is another set-up, if that custom mean is logged") {
    LoggerBench bench{true};
    bench.register_564 = 0x0002;
    bench.register_565 = 0x0600;
    bench.log(1.0F);
    bench.look();
    bench.register_565 = 0x0601;
    bench.log(2.0F);
    bench.look();
    CHECK(bench.story() == "1 2");

    bench.register_565 = 0x0701;
    bench.restart_bridge();
    bench.look();
    bench.log(3.0F);
    bench.look();
    CHECK(bench.story() == "gap:setup_changed setup_changed 3");
}

TEST_CASE("EMMOD201: a logged frequency or power factor that could not be measured is null") {
    const auto logged = [](std::uint16_t source, float mean) {
        m2m::modbus::Words setup(31);
        setup[564 - 539] = 0x0100;
        setup[569 - 539] = source;
        const auto bits = std::bit_cast<std::uint32_t>(mean);
        const m2m::modbus::Words set{static_cast<std::uint16_t>(bits), static_cast<std::uint16_t>(bits >> 16U)};
        return m2m::devices::emmod201::decode_setup(setup).columns.decode(set).at(0).value;
    };
    CHECK(logged(25, 44.99F) == m2m::Value{});
    CHECK(logged(25, 45.0F) == m2m::Value{45.0F});
    CHECK(logged(25, 65.0F) == m2m::Value{65.0F});
    CHECK(logged(25, 65.01F) == m2m::Value{});
    CHECK(logged(26, 1.2F) == m2m::Value{});
    CHECK(logged(27, -1.0F) == m2m::Value{-1.0F});
    CHECK(logged(29, -1.2F) == m2m::Value{});
    CHECK(logged(6, 44.99F) == m2m::Value{44.99F});
}

TEST_CASE("EMMOD201: a logger that fills and shifts during a slow backfill loses nothing") {
    LoggerBench bench{true};
    bench.register_539 = 0x0100;
    bench.log(1, 199);
    while (bench.records.empty()) {
        bench.step();
    }
    bench.log(200.0F);
    bench.pass(40s);
    bench.step();
    bench.pass(20s);
    bench.log(201.0F);
    bench.look(1s);
    bench.look();
    std::string all = "1";
    for (int number = 2; number <= 201; ++number) {
        all += " " + std::to_string(number);
    }
    CHECK(bench.story() == all);
}
