#pragma once

#include <string>
#include <vector>

#include "modbus/link.hpp"

namespace m2m::scan {

/// A unit that answered.
struct FoundUnit {
    std::uint8_t unit = 1;
    std::string profile;  ///< empty if no built-in profile fits
    std::string model;    ///< for people
    /// Comments for its table in the configuration.
    std::vector<std::string> notes;
};

/// Asks with one read. Any answer counts, an exception too; the fault says what happened instead.
modbus::Result<> probe_unit(modbus::Link& link, modbus::Unit unit);

/// Identifies the model by reads alone. A device that merely answers everything stays unknown.
FoundUnit recognize(modbus::Link& link, modbus::Unit unit);

}  // namespace m2m::scan
