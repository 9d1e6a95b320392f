#pragma once

#include "devices/group_poll.hpp"
#include "devices/meter.hpp"
#include "devices/profile_check.hpp"
#include "devices/sunspec_walk.hpp"

namespace m2m::devices {

/// Learns what a meter is, a request at a time: its set-up until two reads agree, then its identity.
/// The profile's rules are checked after the first answer, and the values at the end.
/// It works on a meter of its own, so the one in use stays whole until the result replaces it.
class Identification {
public:
    explicit Identification(const Meter& meter);
    Identification(const Identification&) = delete;
    Identification& operator=(const Identification&) = delete;

    /// Returns true when it is complete. After a fault, the next step repeats the request that failed.
    modbus::Result<bool> step();

    /// It may hold before the identification is complete. The meter's problems give the reason.
    bool has_wrong_profile() const { return profile_check_.has_failed(); }

    Meter take_result() { return std::move(meter_); }

private:
    enum class Stage { walk, contact, setup, identity, adapter, complete };

    modbus::Result<> walk();
    modbus::Result<> make_contact();
    modbus::Result<> read_setup();
    modbus::Result<> read_identity();
    modbus::Result<> ask_adapter();
    modbus::Result<> retry_or_skip(const modbus::Fault& fault, Stage next);

    Meter meter_;
    Stage stage_;
    std::optional<SunSpecWalk> walk_;
    GroupPoll setup_poll_{meter_, GroupPoll::Subject::setup};
    GroupPoll identity_poll_{meter_, GroupPoll::Subject::identity};
    ProfileCheck profile_check_{meter_};
    bool has_answered_ = false;
    int setup_changes_ = 0;
    bool is_retry_ = false;
    Fields identity_;
};

/// The set-up that a reading of the set-up group shows, together with the device's options.
profile::Setup setup_of(const profile::Reading& reading, const config::Device& device);

}  // namespace m2m::devices
