#include "base/time.hpp"

namespace m2m {

// This file holds nothing else, so that little is compiled anew each day, and the unit tests can link their own date.
Time build_date() {
    return std::chrono::sys_days{std::chrono::days{METER2MQTT_BUILD_DAY}};
}

}  // namespace m2m
