#include "base/time_zone.hpp"

#include <date/tz.h>

#include "base/text.hpp"

namespace m2m {

std::optional<TimeZone> TimeZone::find(std::string_view name) {
    const auto wanted = lower_case(trim(name));
    if (wanted == "utc") {
        return TimeZone{};
    }
    try {
        for (const auto& zone : date::get_tzdb().zones) {
            if (lower_case(zone.name()) == wanted) {
                // The folder also holds files that are no zones; this throws for them.
                zone.get_info(std::chrono::system_clock::now());
                TimeZone found;
                found.zone_ = &zone;
                return found;
            }
        }
    } catch (const std::exception&) {
        return std::nullopt;
    }
    return std::nullopt;
}

std::string TimeZone::name() const {
    return zone_ != nullptr ? zone_->name() : "UTC";
}

LocalTime TimeZone::to_local(Time time) const {
    const auto offset = zone_ != nullptr ? zone_->get_info(time).offset : std::chrono::seconds{};
    return LocalTime{time.time_since_epoch() + offset};
}

Time TimeZone::to_utc(LocalTime local, Time now, std::optional<Time> not_before) const {
    if (zone_ == nullptr) {
        return Time{local.time_since_epoch()};
    }
    const auto info = zone_->get_info(date::local_time<Duration>{local.time_since_epoch()});
    const Time first{local.time_since_epoch() - info.first.offset};
    if (info.result != date::local_info::ambiguous) {
        return first;
    }
    const Time second{local.time_since_epoch() - info.second.offset};
    const bool out_of_order = not_before && first < *not_before;
    return out_of_order || std::chrono::abs(now - second) <= std::chrono::minutes{10} ? second : first;
}

bool TimeZone::is_ambiguous(LocalTime local) const {
    const date::local_time<Duration> clock{local.time_since_epoch()};
    return zone_ != nullptr && zone_->get_info(clock).result == date::local_info::ambiguous;
}

}  // namespace m2m
