#pragma once

#include "profile/layout.hpp"

namespace m2m::profile {

/// One read of one group.
struct Reading {
    std::shared_ptr<const Layout> layout;  ///< keeps `group` alive
    const Group* group = nullptr;
    Time time;
    std::vector<Value> values;  ///< one for each of the group's points
};

}  // namespace m2m::profile
