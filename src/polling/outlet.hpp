#pragma once

#include "devices/description.hpp"
#include "polling/change_filter.hpp"

namespace m2m::polling {

/// Where one device's news go. Called on its bus's worker; no call may block.
class Outlet {
public:
    virtual ~Outlet() = default;

    /// Before the first reading, and whenever the device turns out to be something else.
    virtual void described(const devices::Description& description) = 0;
    virtual void online() = 0;
    virtual void offline(const std::string& why) = 0;
    virtual void read(const std::shared_ptr<const profile::Reading>& reading, ChangeFilter::Verdict verdict) = 0;
};

}  // namespace m2m::polling
