#pragma once

#include "devices/group_poll.hpp"

namespace m2m::devices {

/// Learns what a meter is, a request at a time: its set-up until two reads agree, then its identity.
class Identification {
public:
    /// The meter must outlive it. With `afresh`, all that was known of the meter is forgotten first.
    Identification(Meter& meter, bool afresh);

    /// True when it is complete.
    modbus::Result<bool> step();

private:
    enum class Stage { contact, setup, identity, adapter };

    modbus::Result<> make_contact();
    modbus::Result<> read_setup();
    modbus::Result<> read_identity();
    modbus::Result<> ask_adapter();
    /// A meter that has just answered is not given up for registers that it may not have.
    modbus::Result<> carry_on(const modbus::Fault& fault);

    Meter& meter_;
    bool afresh_;
    std::optional<Stage> stage_;
    GroupPoll facts_poll_;
    GroupPoll identity_poll_;
    int rounds_ = 0;
    Fields identity_;
};

}  // namespace m2m::devices
