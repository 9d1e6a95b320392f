#pragma once

#include "profile/reading.hpp"
#include "records/store.hpp"

namespace m2m::records {

/// What a reading gave rise to: records, and the values that must be remembered with them.
struct Findings {
    std::vector<Record> records;
    LastSeen seen;

    bool empty() const { return records.empty() && seen.empty(); }
};

/// The event types that the point's changes give in the log `event`.
std::vector<std::string> event_types_of(const profile::Point& point);

/// Compares the extremes, edges and counters of one group with what they were before.
class Changes {
public:
    static bool concerns(const profile::Point& point);

    /// The group must outlive it. A point that `stored` lacks is met for the first time, and its first value is no
    /// news.
    Changes(const profile::Group& group, const LastSeen& stored);

    void observe(const profile::Reading& reading, Findings& findings);

    /// Counters move all the time, so they are not stored as they do; only when this is called. An old value is
    /// still good for telling a reset.
    void save_counters(LastSeen& seen);

private:
    struct Watched {
        const profile::Point* point = nullptr;
        std::uint32_t index = 0;
        std::int32_t time_index = -1;
        bool known = false;
        bool unsaved = false;
        Value last;
        Time read_at;  ///< of a counter

        std::string stored_text() const;
    };

    std::vector<Watched> watched_;
};

}  // namespace m2m::records
