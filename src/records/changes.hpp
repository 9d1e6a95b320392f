#pragma once

#include "profile/reading.hpp"
#include "records/record.hpp"

namespace m2m::records {

/// The value at which each of a device's points was last seen.
using LastSeen = TextsByKey;

/// The records that follow from a reading, and the values that are stored with them.
struct Derived {
    std::vector<Record> records;
    LastSeen seen;
};

/// Lists the event types that changes of this point can put in the log `event`.
std::vector<std::string> event_types_of(const profile::Point& point);

/// Compares the extremes and edges of one group with what they were before.
class Changes {
public:
    static bool concerns(const profile::Point* point);

    /// The group must outlive it. The first value of a point that is not in `stored` creates no record.
    Changes(const profile::Group& group, const LastSeen& stored);

    void observe(const profile::Reading& reading, bool may_be_booting, Derived& derived);

private:
    struct Watched {
        const profile::Point* point = nullptr;
        std::uint32_t index = 0;
        std::int32_t time_index = -1;
        bool known = false;
        Value last;
    };

    std::vector<Watched> watched_;
};

}  // namespace m2m::records
