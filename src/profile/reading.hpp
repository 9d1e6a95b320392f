#pragma once

#include "profile/layout.hpp"

namespace m2m::profile {

/// One read of one group.
struct Reading {
    std::shared_ptr<const Layout> layout;  ///< keeps `group` alive
    const Group* group = nullptr;
    Time time;
    std::vector<Value> values;  ///< one for each of the group's points
    /// Bit n is set if the reply to the group's n-th request was all zeros, as those of a booting meter are.
    std::uint64_t zero_replies = 0;
};

}  // namespace m2m::profile
