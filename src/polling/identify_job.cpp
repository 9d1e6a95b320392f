#include <utility>

#include "polling/device.hpp"

namespace m2m::polling {
namespace {

constexpr Duration setup_interval = std::chrono::minutes{1};

}  // namespace

IdentifyJob::IdentifyJob(Device& device)
    : DeviceJob(device, {setup_interval, Duration{100}}),
      setup_poll_(device.meter(), devices::GroupPoll::Subject::setup) {
    identify(now());
}

void IdentifyJob::identify(Instant at) {
    identification_.reset();
    suspend();
    identification_ = std::make_unique<devices::Identification>(device_.meter());
    schedule().resume(at);
}

void IdentifyJob::suspend() {
    setup_poll_.restart();
    schedule().stop();
    if (identification_) {
        // What it has read so far may be out of date.
        identification_ = std::make_unique<devices::Identification>(device_.meter());
    }
}

/// Returns true when the set-up has been read and is unchanged.
modbus::Result<bool> IdentifyJob::check_setup() {
    const auto reading = setup_poll_.step();
    if (!reading) {
        return reading.fault();
    }
    if (!*reading) {
        return false;
    }
    auto same = devices::setup_of(**reading, device_.config()) == device_.meter().layout()->setup()
                    ? has_same_serial_number()
                    : false;
    if (same && !*same) {
        device_.on_setup_in_doubt();
        identify(now());
    }
    return same;
}

/// A meter can be replaced between two polls, and one that was booting may have given zero for its serial number.
modbus::Result<bool> IdentifyJob::has_same_serial_number() {
    auto& meter = device_.meter();
    const auto* point = meter.layout()->find_point("serial_number");
    if (point == nullptr || is_null(meter.reported(point->name))) {
        return true;
    }
    const auto values = meter.read_points({point});
    if (!values) {
        return values.fault();
    }
    return values->front() == meter.reported(point->name);
}

void IdentifyJob::finish() {
    const auto done = std::move(identification_);
    auto meter = done ? std::optional{done->take_result()} : std::nullopt;
    auto other = meter && device_.replacement().is_another(*meter) ? Replacement::identity_of(*meter) : Fields{};
    if (std::exchange(other_identity_, other) != other && !other.empty()) {
        return identify(now());
    }
    other_identity_.clear();
    schedule().stop();
    schedule().start(now() + setup_interval, device_.bus().services.grid_origin);
    device_.on_identified(std::move(meter));
}

void IdentifyJob::step() {
    const auto complete = identification_ ? identification_->step() : check_setup();
    if (identification_ && identification_->has_wrong_profile()) {
        device_.on_wrong_profile();
    } else if (!complete) {
        schedule().resume(now() + retry_pause);
        if (device_.is_polled()) {
            // While the groups answer, a check that fails waits for its next round.
            setup_poll_.restart();
            schedule().start(now() + setup_interval, device_.bus().services.grid_origin);
        }
        device_.on_fault(this, complete.fault(), "", devices::refuses_addresses(complete.fault()));
    } else if (!*complete) {
        schedule().resume(now());
        device_.on_answer();
    } else {
        finish();
    }
}

}  // namespace m2m::polling
