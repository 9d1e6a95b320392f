#pragma once

#include "devices/identification.hpp"
#include "polling/device_job.hpp"

namespace m2m::polling {

/// Identifies a device's meter, and checks once a minute that its set-up is still the same. While the device is
/// offline, its first request is the probe.
class IdentifyJob final : public DeviceJob {
public:
    explicit IdentifyJob(Device& device);

    /// Identifies the meter from the beginning, not before `at`.
    void identify(Instant at);
    /// Drops a check that is under way, and makes none until the schedule asks for one.
    void suspend();

private:
    bool may_run() const override { return true; }
    void step() override;
    modbus::Result<bool> check_setup();
    modbus::Result<bool> has_same_serial_number();
    void finish();

    devices::GroupPoll setup_poll_;
    /// The steps go to this while it exists, and otherwise to `setup_poll_`.
    std::unique_ptr<devices::Identification> identification_;
    /// Another meter than the remembered one is believed only when two identifications in a row have found it.
    Fields other_identity_;
};

}  // namespace m2m::polling
