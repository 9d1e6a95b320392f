#include "polling/cadence.hpp"
#include "polling/change_filter.hpp"
#include "polling/presence.hpp"
#include "support/catch.hpp"

using namespace m2m;
using namespace m2m::polling;
using namespace std::chrono_literals;
using Verdict = ChangeFilter::Verdict;

namespace {

const Instant zero{};

struct Filtered {
    config::Device device;
    profile::Point point{"active_power"};
    profile::Group group{"live", {&point}};
    std::optional<ChangeFilter> filter;

    Verdict judge(Value value, Duration at) {
        if (!filter) {
            filter.emplace(device, "live");
        }
        const profile::Reading reading{nullptr, &group, {}, {std::move(value)}};
        return filter->judge(std::make_shared<const profile::Reading>(reading), zero + at);
    }
};

}  // namespace

TEST_CASE("rounds do not drift, however long each takes") {
    Cadence cadence{1s, 100ms};
    cadence.start(zero, zero);
    for (int round = 0; round < 1000; ++round) {
        REQUIRE(cadence.finish(cadence.due() + 37ms + round % 7 * 100ms) == 0);
    }
    CHECK(cadence.due() == zero + 1000s);
}

TEST_CASE("the first round is at once, and the second on the common grid about an interval later") {
    for (const auto& [first, second] : {std::pair{5300ms, 6s}, std::pair{5700ms, 7s}}) {
        Cadence cadence{1s, 100ms};
        cadence.start(zero + first, zero);
        CHECK(cadence.due() == zero + first);
        CHECK(cadence.finish(zero + first + 10ms) == 0);
        CHECK(cadence.due() == zero + second);
    }
}

TEST_CASE("rounds that could not be made are counted and build no backlog") {
    Cadence cadence{1s, 100ms};
    cadence.start(zero, zero);
    CHECK(cadence.finish(zero + 5500ms) == 4);
    CHECK(cadence.due() == zero + 5s);
    CHECK(cadence.finish(zero + 5600ms) == 0);
    CHECK(cadence.due() == zero + 6s);
}

TEST_CASE("an extra round is urgent and leaves the grid alone") {
    Cadence cadence{10s, 1s};
    cadence.start(zero, zero);
    cadence.finish(zero + 1ms);
    cadence.ask(zero + 3s);
    CHECK(cadence.deadline() == zero + 3s);
    cadence.finish(zero + 3100ms);
    CHECK(cadence.due() == zero + 10s);

    Cadence unpolled{0s, 0s};
    unpolled.start(zero, zero);
    unpolled.ask(zero + 1s);
    unpolled.finish(zero + 2s);
    CHECK(unpolled.due() == Instant::max());
}

TEST_CASE("a device goes offline after failures in a row, and is probed ever more rarely") {
    Presence presence{3};
    presence.identified();
    for (int round = 0; round < 5; ++round) {
        presence.failed(modbus::FaultKind::timeout);
        presence.failed(modbus::FaultKind::corrupt);
        presence.answered();
    }
    presence.failed(modbus::FaultKind::timeout);
    presence.failed(modbus::FaultKind::timeout);
    CHECK(presence.state() == Presence::State::online);
    for (const auto pause : {1s, 2s, 4s, 8s, 16s, 24s, 24s}) {
        presence.failed(modbus::FaultKind::timeout);
        CHECK(presence.state() == Presence::State::offline);
        CHECK(presence.pause() == pause);
    }
}

TEST_CASE("a deadband in percent holds back small moves, but never a null") {
    Filtered state;
    state.device.deadbands = {{"active_*", 1, true}};
    CHECK(state.judge(-1000.0F, 0s) == Verdict::whole);
    CHECK(state.judge(-1006.0F, 1s) == Verdict::withhold);
    CHECK(state.judge(-1010.0F, 2s) == Verdict::withhold);
    CHECK(state.judge(-1010.1F, 3s) == Verdict::changed);
    CHECK(state.judge({}, 4s) == Verdict::changed);
    CHECK(state.judge({}, 5s) == Verdict::withhold);
    CHECK(state.judge(-1010.1F, 6s) == Verdict::changed);
}

TEST_CASE("the heartbeat rides on the nearest poll") {
    Filtered state;
    state.device.poll["live"] = 60s;
    CHECK(state.judge(1.0F, 20ms) == Verdict::whole);
    CHECK(state.judge(1.0F, 60s) == Verdict::whole);
}

TEST_CASE("a throttle delays a change, except one that was asked for") {
    Filtered state;
    state.device.throttle["live"] = 10s;
    CHECK(state.judge(1.0F, 0s) == Verdict::whole);
    CHECK(state.judge(2.0F, 9s) == Verdict::withhold);
    CHECK(state.judge(2.0F, 10s) == Verdict::changed);
    state.filter->force();
    CHECK(state.judge(2.0F, 11s) == Verdict::whole);
}
