#pragma once

#include "devices/meter.hpp"

namespace m2m::devices {

/// Raises or clears the problem `host_clock_unset`.
void check_host_clock(const Meter& meter);

/// Raises or clears the problem `meter_clock_wrong`, by a time that the meter is known to have stamped after `since`.
/// `is_local` says that the device's `time_zone` was applied to it.
void check_meter_clock(const Meter& meter, Time stamp, Instant since, bool is_local);

}  // namespace m2m::devices
