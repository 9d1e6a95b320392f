#pragma once

#include "devices/meter.hpp"

namespace m2m::devices::pem735 {

/// The manual prints the peak-demand currents as whole amperes, but related meters give mA or floats there. Either
/// would read as far more than the current transformer can carry.
class PeakDemandCheck {
public:
    /// Reads the transformer's rating, if the group has such a current.
    modbus::Result<> prepare(Meter& meter, const profile::Group& group);
    void drop_impossible(const profile::Group& group, std::span<Value> values) const;

private:
    double most_amperes_ = 0;
};

}  // namespace m2m::devices::pem735
