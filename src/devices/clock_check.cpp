#include "devices/clock_check.hpp"

#include <fmt/core.h>

namespace m2m::devices {

void check_host_clock(const Meter& meter) {
    constexpr const char* code = "host_clock_unset";
    if (is_plausible(meter.clock().utc())) {
        return meter.problems().clear(code);
    }
    meter.problems().raise({code, "",
                            "the host's clock shows a date before this program was built, so records get no time from "
                            "it; set the clock, or turn NTP on"});
}

void check_meter_clock(const Meter& meter, Time stamp, Instant since, bool is_local) {
    using namespace std::chrono;
    using HalfHours = duration<std::int64_t, std::ratio<1800>>;
    constexpr const char* code = "meter_clock_wrong";
    constexpr minutes tolerance{2};

    // The meter's clock is ahead by something between these two.
    const auto now = meter.clock().utc();
    const auto least = stamp - now;
    const auto most = least + ceil<Duration>(meter.clock().now() - since);
    if (!is_plausible(now) || (least <= tolerance && most >= -tolerance)) {
        return meter.problems().clear(code);
    }
    const bool ahead = least > tolerance;
    const auto error = ahead ? least : -most;
    const bool like_a_zone = error < hours{26} && ceil<HalfHours>(least - tolerance) <= most + tolerance;
    const auto advice = !like_a_zone ? std::string{"set the meter's clock, or the host's if that one is wrong"}
                        : is_local   ? fmt::format("set time_zone, which is now {}, to the zone of the meter's clock",
                                                   meter.config().time_zone.name())
                                     : "set the meter's clock to UTC, because time_zone does not apply to its times";
    meter.problems().raise(
        {code, "",
         fmt::format("the meter's times are about {} {} the host's clock; {}", format_duration(round<minutes>(error)),
                     ahead ? "ahead of" : "behind", advice)});
}

}  // namespace m2m::devices
