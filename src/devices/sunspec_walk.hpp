#pragma once

#include <deque>

#include "modbus/link.hpp"
#include "profile/profile.hpp"

namespace m2m::devices {

/// Finds a SunSpec meter, a request at a time: first the marker, and then the meter in the chain of models behind it.
class SunSpecWalk {
public:
    /// `meter_number` counts the meters of the chain from 1.
    explicit SunSpecWalk(int meter_number) : meters_to_find_(meter_number) {}

    /// Returns true once the meter is found.
    modbus::Result<bool> step(modbus::Link& link, modbus::Unit unit);

    /// A copy of the profile, with its common model and its meter model moved to where they were found.
    std::shared_ptr<const profile::Profile> place(const profile::Profile& profile) const;

private:
    modbus::Result<bool> find_marker(modbus::Link& link, modbus::Unit unit);

    std::deque<std::uint16_t> bases_{40000, 50000, 0, 4096};  ///< These have not been ruled out.
    int meters_to_find_;
    int models_seen_ = 0;
    std::optional<std::uint32_t> model_;  ///< The address of the model that is read next, or of the meter.
    std::uint32_t common_model_ = 0;      ///< The last one before that.
};

}  // namespace m2m::devices
