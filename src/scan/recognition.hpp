#pragma once

#include <string>
#include <vector>

#include "modbus/link.hpp"
#include "profile/recognition.hpp"

namespace m2m::scan {

/// What to look for, and the longest read that the line passes.
struct Search {
    std::span<const profile::Recognition> profiles;
    std::uint32_t max_registers = 125;
};

/// A unit that answered.
struct FoundUnit {
    std::uint8_t unit = 1;
    /// The profiles that fit. There are several if the rules cannot tell them apart.
    std::vector<std::string> profiles;
    std::string model;  ///< for people
    /// Comments for its table in the configuration.
    std::vector<std::string> notes;
};

/// Asks with one read. Any answer counts, an exception too; the fault says what happened instead.
modbus::Result<> probe_unit(modbus::Link& link, modbus::Unit unit);

/// Identifies the model by reads alone. Throws std::runtime_error if the line is lost.
FoundUnit recognize(modbus::Link& link, modbus::Unit unit, const Search& search);

}  // namespace m2m::scan
