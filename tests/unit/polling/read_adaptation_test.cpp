#include <random>

#include "polling/site.hpp"
#include "support/catch.hpp"

using namespace m2m;
using namespace std::chrono_literals;

namespace {

/// A UMG 96-S2 whose `live` is polled each second. Its registers never change.
class AdaptingRig : public testing::FakeLink {
public:
    /// These see each read, and how long the line was silent before it.
    std::function<std::optional<modbus::Fault>(const Span&, Duration)> fault = [](auto&, auto) { return std::nullopt; };
    std::function<Duration(const Span&)> takes = [](auto&) { return 1ms; };

    testing::FakeClock clock;
    std::shared_ptr<config::Device> config = testing::builtin_device("janitza-umg96-s2");
    testing::Retained retained;
    std::vector<std::uint32_t> counts;
    int timeouts = 0;

    AdaptingRig() {
        log::configure(log::Level::error, log::Format::text);
        config->poll = {{"live", 1s}};
        config->heartbeat = {};
    }

    void run_for(Duration duration) {
        if (!device_) {
            bus_.wake_commands = [] {};
            device_.emplace(bus_, config, std::make_shared<testing::RetainingListener>(retained));
        }
        for (const auto end = clock.now() + duration; clock.now() < end;) {
            clock.advance_to(std::min(end, bus_.scheduler.run_next()));
        }
    }
    devices::Meter& meter() { return device_->meter(); }
    std::size_t live_reads() { return meter().layout()->find_group("live")->reads.size(); }
    std::string problems() {
        std::string text;
        for (const auto& problem : meter().problems().all()) {
            text += problem.message;
        }
        return text;
    }

    modbus::Result<modbus::Words> read(modbus::Unit unit, Span span) override {
        clock.advance_to(silent_since_ + unit.request_delay);
        counts.push_back(span.count);
        const auto failure = fault(span, std::chrono::floor<Duration>(clock.now() - silent_since_));
        const bool silent = failure && failure->kind == modbus::FaultKind::timeout;
        timeouts += silent ? 1 : 0;
        clock.advance(silent ? unit.timeout : takes(span));
        silent_since_ = clock.now();
        return failure ? modbus::Result<modbus::Words>{*failure} : modbus::Words(span.count);
    }

private:
    Instant silent_since_;
    testing::ScratchFolder folder_;
    records::Store store_{folder_.path, 1U << 20U};
    commands::CommandQueue queue_{[](const auto&, const auto&) {}, [](const auto&) {}, clock};
    polling::Services services_{store_, queue_, clock};
    polling::BusContext bus_{services_, *this};
    std::optional<polling::Device> device_;
};

std::optional<modbus::Fault> lost_if(bool condition, modbus::FaultKind kind = modbus::FaultKind::timeout) {
    return condition ? std::optional{modbus::Fault{kind, "lost"}} : std::nullopt;
}

/// They lie at 1000, 1060 and 1086.
const profile::Selection scattered_points{{"voltage_l1_n", "active_power", "frequency"}};

}  // namespace

TEST_CASE("long reads that fail are shortened from the first contact on, for as long as they fail") {
    const auto kind = GENERATE(modbus::FaultKind::timeout, modbus::FaultKind::gateway, modbus::FaultKind::corrupt);
    AdaptingRig rig;
    std::uint32_t longest = 61;
    rig.fault = [&](const Span& span, Duration) { return lost_if(span.count > longest, kind); };
    rig.run_for(15s);
    CHECK(rig.problems().find("max_registers = 60 ") != std::string::npos);
    CHECK(rig.retained.readings["live"] > 0);

    const auto timeouts = rig.timeouts;
    rig.run_for(90min);
    CHECK(rig.timeouts - timeouts <= 1);
    CHECK(rig.live_reads() == 2);

    longest = 125;
    rig.run_for(1h);
    CHECK(rig.live_reads() == 1);
    CHECK(rig.problems().empty());
    CHECK(rig.retained.availability == std::vector{true});
}

TEST_CASE("a meter that needs a pause gets one, for as long as it needs it") {
    AdaptingRig rig;
    rig.config->max_registers = 50;
    Duration needed = 40ms;
    rig.fault = [&](const Span&, Duration silence) { return lost_if(silence < needed); };
    rig.run_for(1min);
    CHECK(rig.problems().find(R"(request_delay = "50ms")") != std::string::npos);
    CHECK(rig.meter().unit().request_delay == 50ms);

    const auto timeouts = rig.timeouts;
    rig.run_for(90min);
    CHECK(rig.timeouts - timeouts <= 1);

    needed = {};
    rig.run_for(1h);
    CHECK(rig.meter().unit().request_delay == 0ms);
    CHECK(rig.problems().empty());
    CHECK(rig.retained.availability == std::vector{true});
}

TEST_CASE("other faults bring neither shorter reads nor a pause") {
    AdaptingRig rig;
    std::mt19937 random{15};
    SECTION("lost replies") {
        rig.fault = [&](const Span&, Duration) { return lost_if(random() % 10 == 0); };
    }
    SECTION("every second reply is lost") {
        rig.fault = [&](const Span&, Duration) { return lost_if(rig.counts.size() % 2 == 0); };
    }
    SECTION("outages") {
        rig.fault = [&](const Span&, Duration) { return lost_if(rig.clock.now().time_since_epoch() % 47s < 9s); };
    }
    SECTION("a busy meter") {
        rig.fault = [](const Span& span, Duration) {
            return span.count > 10 ? std::optional{testing::FakeLink::refusal(6)} : std::nullopt;
        };
    }
    SECTION("one register that is never answered") {
        rig.fault = [](const Span& span, Duration) { return lost_if(span.contains({span.table, 1070, 1})); };
    }
    for (int minute = 0; minute < 30; ++minute) {
        rig.run_for(1min);
        REQUIRE(rig.problems().empty());
    }
}

TEST_CASE("each probe of a dead meter is one request") {
    AdaptingRig rig;
    rig.fault = [](const Span&, Duration) { return lost_if(true); };
    rig.run_for(1min);
    const auto timeouts = rig.timeouts;
    rig.run_for(10 * 24500ms);
    CHECK(rig.timeouts - timeouts == 10);
}

TEST_CASE("the plan follows the meter's delay, and a new plan publishes nothing and loses nothing") {
    AdaptingRig rig;
    rig.config->selection = scattered_points;
    if (GENERATE(true, false)) {
        rig.config->wire_time = {22917us, 2292us};
    }
    // At 9600 baud, the gaps of 24 and 58 registers take 55 and 133 ms, and a request takes 23 ms and the delay.
    Duration delay = 10ms;
    rig.takes = [&](const Span& span) { return Duration{(20 + 2 * span.count) * 11'000 / 9600} + delay; };
    rig.run_for(3s);
    const auto first = rig.retained.groups.at("live");
    rig.run_for(59s);
    CHECK(rig.live_reads() == 3);
    delay = 50ms;
    rig.run_for(1min);
    CHECK(rig.live_reads() == 2);
    delay = 200ms;
    rig.run_for(1min);
    CHECK(rig.live_reads() == 1);

    CHECK(rig.retained.groups.at("live") == first);
    CHECK(rig.retained.identifications == 1);
    CHECK(rig.retained.readings["live"] >= 180);
}

TEST_CASE("jitter does not change the plan") {
    AdaptingRig rig;
    rig.config->selection = scattered_points;
    std::mt19937 random{15};
    SECTION("on a network") {
        const auto least = GENERATE(1ms, 40ms);
        rig.takes = [&random, least](const Span&) { return least + Duration{random() % 80}; };
    }
    SECTION("on a serial line") {
        rig.config->wire_time = {22917us, 2292us};
        rig.takes = [&](const Span& span) {
            return Duration{33 + span.count * 23 / 10 + (random() % 2 == 0 ? random() % 80 : 0)};
        };
    }
    rig.run_for(1min);
    const auto layout = rig.meter().layout();
    CHECK(rig.live_reads() == (rig.config->wire_time.per_register > 0us ? 3U : 1U));
    for (int round = 0; round < 200; ++round) {
        rig.run_for(10s);
        REQUIRE(rig.meter().layout() == layout);
    }
}

TEST_CASE("a quick meter on a network gets no extra reads") {
    AdaptingRig rig;
    rig.config->selection = scattered_points;
    rig.run_for(1s);
    rig.counts.clear();
    rig.run_for(50s);
    CHECK(rig.counts == std::vector<std::uint32_t>(50, 88));
}

TEST_CASE("a read of the logs that cannot be shortened is named when it fails") {
    AdaptingRig rig;
    rig.config->max_registers = 30;
    rig.run_for(1s);
    rig.fault = [](const Span& span, Duration) { return lost_if(span.count > 30); };
    CHECK_FALSE(rig.meter().read_registers(0, 40));
    CHECK(rig.meter().read_registers(0, 2));
    CHECK(rig.problems().find("a read of 40 registers") != std::string::npos);
    rig.fault = [](const Span&, Duration) { return lost_if(false); };
    CHECK(rig.meter().read_registers(0, 40));
    CHECK(rig.problems().empty());
}
