#include "polling/reading_hints.hpp"

#include "devices/clock_check.hpp"
#include "support/catch.hpp"
#include "support/device_config.hpp"
#include "support/fake_clock.hpp"
#include "support/fake_link.hpp"

namespace {

using namespace std::chrono_literals;

struct HintsRig {
    m2m::testing::FakeLink link;
    m2m::testing::FakeClock clock;
    std::shared_ptr<m2m::config::Device> device = m2m::testing::custom_device(R"(
[[block]]
type = "f32"
rows = [
  { group = "live", address = 0, name = "active_power_{phase}", repeat = { phase = ["l1", "l2", "l3"] } },
  { group = "live", address = 6, name = "rotation_field" },
  { group = "extremes", address = 10, name = "voltage_max", time = { offset = 2, type = "unix_time" } },
]
)");
    m2m::devices::Meter meter{link, device, clock};
    m2m::polling::ReadingHints hints;

    /// Gives the same reading each second, and returns the problems afterwards.
    std::string see(const char* group, const std::vector<m2m::Value>& values, std::chrono::seconds length = 1s) {
        for (; length > 0s; --length) {
            clock.advance(1s);
            hints.observe(meter, {meter.layout(), meter.layout()->find_group(group), clock.utc(), values});
        }
        std::string text;
        for (const auto& problem : meter.problems().all()) {
            text += problem.code + ":" + problem.subject;
        }
        return text;
    }
};

}  // namespace

TEST_CASE_METHOD(HintsRig, "An alarm limit on a point that the device lacks is a problem") {
    device->limits = {{.name = "peak", .point = "voltage_max"}, {.name = "high", .point = "voltage_l1_n"}};
    CHECK(see("live", {0.F, 0.F, 0.F, 1.F}) == "limit_point_absent:high");
}

TEST_CASE_METHOD(HintsRig, "Anticlockwise rotation is a problem once it lasts") {
    CHECK(see("live", {0.F, 0.F, 0.F, -1.F}, 5s).empty());
    CHECK(see("live", {0.F, 0.F, 0.F, -1.F}, 10s) == "rotation_anticlockwise:");
    CHECK(see("live", {0.F, 0.F, 0.F, 1.F}).empty());
}

TEST_CASE_METHOD(HintsRig, "One phase that keeps exporting while the others import is a problem") {
    CHECK(see("live", {-900.F, -900.F, 500.F, 1.F}, 20min).empty());
    CHECK(see("live", {500.F, -5.F, 500.F, 1.F}, 20min).empty());
    CHECK(see("live", {500.F, -900.F, 500.F, 1.F}, 6min).empty());
    CHECK(see("live", {500.F, {}, 500.F, 1.F}, 6min).empty());
    CHECK(see("live", {500.F, -900.F, 500.F, 1.F}, 6min) == "phase_exporting:l2");
    CHECK(see("live", {500.F, 900.F, 500.F, 1.F}).empty());
}

TEST_CASE_METHOD(HintsRig, "The time of a new extreme judges the meter's clock") {
    CHECK(see("extremes", {240.F, clock.utc() - 100h}, 5s).empty());
    CHECK(see("extremes", {241.F, clock.utc() - 10min}) == "meter_clock_wrong:");
    clock.advance(3h);
    CHECK(see("extremes", {242.F, clock.utc() - 2h}).empty());
}

TEST_CASE_METHOD(HintsRig, "The host's clock is a problem until it is set") {
    const auto truth = std::exchange(clock.utc_at_start, m2m::build_date() - 48h);
    m2m::devices::check_host_clock(meter);
    CHECK(see("live", {0.F, 0.F, 0.F, 1.F}) == "host_clock_unset:");
    clock.utc_at_start = truth;
    m2m::devices::check_host_clock(meter);
    CHECK(meter.problems().all().empty());
}
