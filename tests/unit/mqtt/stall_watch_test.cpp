#include "mqtt/stall_watch.hpp"

#include "support/catch.hpp"

using namespace m2m;
using namespace m2m::mqtt;
using namespace std::chrono_literals;

namespace {

constexpr Instant watch_start{24h};

StallWatch watching(std::optional<Duration> time_to_live) {
    StallWatch watch;
    watch.set_time_to_live(time_to_live, watch_start);
    watch.restart(watch_start);
    return watch;
}

}  // namespace

TEST_CASE("idle time between probes ages no command") {
    const auto time_to_live = GENERATE(as<Duration>{}, 1ms, 200ms, 3s, 10s, 1h);
    auto watch = watching(time_to_live);
    CHECK(watch.next_probe() == watch_start + std::max<Duration>(time_to_live / 3, 250ms));
    for (int round = 0; round < 100; ++round) {
        const auto due = watch.next_probe();
        REQUIRE_FALSE(watch.take_probe(due - 1ms));
        REQUIRE(watch.take_probe(due));
        REQUIRE(watch.hear(due + 400ms) == due + 400ms);
    }
}

TEST_CASE("a command that was held up beyond its time to live is at least that old, whenever the stall began") {
    const auto time_to_live = GENERATE(as<Duration>{}, 750ms, 3s, 10s, 1h);
    const auto sent = watch_start + time_to_live / 3 * GENERATE(0, 1, 2) / 2;
    auto watch = watching(time_to_live);
    CHECK(watch.hear(sent + time_to_live + 1ms) <= sent);
}

TEST_CASE("what arrives just after a stall is as old as the stall") {
    auto watch = watching(10s);
    CHECK(watch.hear(watch_start + 60s) == watch_start);
    CHECK(watch.hear(watch_start + 61'999ms) == watch_start);
    CHECK(watch.hear(watch_start + 62s) == watch_start + 62s);
}

TEST_CASE("a silent broker gets one probe, and a busy one none") {
    auto watch = watching(3s);
    watch.hear(watch_start + 900ms);
    CHECK_FALSE(watch.take_probe(watch_start + 1s));
    CHECK(watch.take_probe(watch_start + 1900ms));
    CHECK_FALSE(watch.take_probe(watch_start + 1min));
    watch.hear(watch_start + 2min);
    CHECK(watch.take_probe(watch_start + 2min + 1s));
}

TEST_CASE("without a time to live there is no probe and no stall") {
    auto watch = watching(std::nullopt);
    CHECK_FALSE(watch.take_probe(watch_start + 5h));
    CHECK(watch.hear(watch_start + 5h) == watch_start + 5h);
}

TEST_CASE("a new time to live makes no stall out of idle time, and hides none") {
    const auto now = watch_start + 15min;
    const auto [before, since] =
        GENERATE_COPY(table<std::optional<Duration>, Instant>({{std::nullopt, now}, {1h, now}, {10s, watch_start}}));
    auto watch = watching(before);
    watch.set_time_to_live(3s, now);
    CHECK(watch.hear(now) == since);
}
