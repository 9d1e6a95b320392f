#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "base/time.hpp"

// Only declared, because its header is slow to compile.
namespace date {
class time_zone;
}

namespace m2m {

/// A zone of the system's tz database. The default is UTC, which needs no database.
class TimeZone {
public:
    /// Letter case does not matter. Nothing if there is no such zone.
    static std::optional<TimeZone> find(std::string_view name);

    std::string name() const;
    LocalTime to_local(Time time) const;

    /// When summer time ends, one hour occurs twice. The second is chosen if the first would lie before `not_before`,
    /// or if the second is within ten minutes of `now`. A time that spring skips keeps the offset of winter.
    Time to_utc(LocalTime local, Time now, std::optional<Time> not_before = {}) const;

    bool is_ambiguous(LocalTime local) const;

    bool operator==(const TimeZone&) const = default;

private:
    const date::time_zone* zone_ = nullptr;  ///< null for UTC
};

}  // namespace m2m
