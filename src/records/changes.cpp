#include "records/changes.hpp"

#include <algorithm>
#include <utility>

#include "records/stored_value.hpp"

namespace m2m::records {
namespace {

using profile::Counter;
using profile::Edge;
using profile::Extreme;
using profile::Point;

struct EdgeNames {
    const char* on = nullptr;
    const char* off = nullptr;
    const char* number = nullptr;  ///< Names the field for the number of the input, output or relay.
};

EdgeNames edge_names(Edge edge) {
    switch (edge) {
        case Edge::input:
            return {"input_closed", "input_opened", "input"};
        case Edge::output:
            return {"output_closed", "output_opened", "output"};
        case Edge::relay:
            return {"relay_closed", "relay_opened", "relay"};
        case Edge::alarm:
            return {"alarm_raised", "alarm_cleared"};
        case Edge::limit:
            return {"limit_raised", "limit_cleared"};
        case Edge::overrange:
            return {"overrange_raised", "overrange_cleared"};
        case Edge::tariff:
        case Edge::no:
            break;
    }
    return {};
}

/// A stored float comes back as a double, so different types are compared as text.
bool same_value(const Value& one, const Value& other) {
    return one.index() == other.index() ? one == other : to_text(one) == to_text(other);
}

std::optional<bool> truth_of(const Value& value) {
    if (const auto* flag = std::get_if<bool>(&value)) {
        return *flag;
    }
    const auto number = to_number(value);
    return number ? std::optional{*number != 0} : std::nullopt;
}

void add_edge_record(const Point& point, const Value& previous, const Value& value, Time time, Derived& derived) {
    Record record{.log = "event", .time = time, .fields = {{"point", point.name}}};
    if (point.edge == Edge::tariff) {
        record.event_type = "tariff_changed";
        record.fields.push_back({"value", value});
        record.fields.push_back({"previous", previous});
    } else {
        const auto on = truth_of(value);
        if (!on || on == truth_of(previous)) {
            return;
        }
        const auto names = edge_names(point.edge);
        record.event_type = *on ? names.on : names.off;
        const auto number = parse_exactly<std::int64_t>(std::string_view{point.name}.substr(point.name.rfind('_') + 1));
        if (names.number != nullptr && number) {
            record.fields.push_back({names.number, *number});
        }
    }
    derived.records.push_back(std::move(record));
}

}  // namespace

std::vector<std::string> event_types_of(const Point& point) {
    if (point.counter == Counter::rising) {
        return {"counter_reset", "counter_wrapped", "counter_stepped_back", "counter_jumped"};
    }
    if (point.edge == Edge::tariff) {
        return {"tariff_changed"};
    }
    if (const auto names = edge_names(point.edge); names.on != nullptr) {
        return {names.on, names.off};
    }
    return {};
}

bool Changes::concerns(const Point* point) {
    return point->extreme != Extreme::no || point->edge != Edge::no;
}

Changes::Changes(const profile::Group& group, const LastSeen& stored) {
    for (std::uint32_t index = 0; index < group.points.size(); ++index) {
        const auto* point = group.points[index];
        if (!concerns(point)) {
            continue;
        }
        Watched watched{.point = point, .index = index};
        if (const auto place = point->time_point.empty() ? std::nullopt : group.index_of(point->time_point)) {
            watched.time_index = static_cast<std::int32_t>(*place);
        }
        if (const auto found = stored.find(point->name); found != stored.end()) {
            watched.last = from_stored_text(found->second);
            watched.known = true;
        }
        watched_.push_back(std::move(watched));
    }
    watched_.shrink_to_fit();
}

void Changes::observe(const profile::Reading& reading, bool may_be_booting, Derived& derived) {
    const auto first_record = static_cast<std::ptrdiff_t>(derived.records.size());
    Fields after_reset;
    Fields before_reset;

    for (auto& watched : watched_) {
        const auto& point = *watched.point;
        const auto& value = reading.values[watched.index];
        // Null says that the value cannot be had just now, not that it changed.
        if (watched.known && is_null(value)) {
            continue;
        }
        // These keep their values until the next reading, so a true change is only reported later.
        if (may_be_booting && (point.extreme != Extreme::no || point.edge == Edge::tariff)) {
            continue;
        }
        if (watched.known && same_value(value, watched.last)) {
            watched.last = value;
            continue;
        }
        const auto previous = std::exchange(watched.last, value);
        const bool known = std::exchange(watched.known, true);
        const auto now = to_number(value);
        const auto before = to_number(previous);

        if (point.edge != Edge::no) {
            if (!is_null(previous)) {
                add_edge_record(point, previous, value, reading.time, derived);
            }
        } else if (now && before && (point.extreme == Extreme::max ? *now < *before : *now > *before)) {
            after_reset.push_back({point.name, value});
            before_reset.push_back({point.name, previous});
        } else if (known && now && now != before) {
            const auto* stamp =
                watched.time_index < 0 ? nullptr : std::get_if<Time>(&reading.values[watched.time_index]);
            derived.records.push_back({.log = "extreme",
                                       .time = stamp != nullptr ? *stamp : reading.time,
                                       .event_type = point.extreme == Extreme::max ? "max" : "min",
                                       .fields = {{"point", point.name}, {"value", value}, {"previous", previous}}});
        }
        derived.seen[point.name] = to_text(value);
    }

    if (!after_reset.empty()) {
        derived.records.insert(
            derived.records.begin() + first_record,
            {.log = "extreme",
             .time = reading.time,
             .event_type = "reset",
             .sections = {{"values", std::move(after_reset)}, {"previous_values", std::move(before_reset)}}});
    }
}

}  // namespace m2m::records
