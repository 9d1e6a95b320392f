#include "records/changes.hpp"

#include <algorithm>
#include <utility>

#include "base/text.hpp"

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

/// Returns a value that prints as this text.
Value from_stored_text(std::string_view text) {
    if (text == "null") {
        return {};
    }
    if (text == "true" || text == "false") {
        return text == "true";
    }
    if (const auto integer = parse_exactly<std::int64_t>(text)) {
        return *integer;
    }
    if (const auto large = parse_exactly<std::uint64_t>(text)) {
        return *large;
    }
    if (const auto real = parse_exactly<double>(text)) {
        return *real;
    }
    return std::string{text};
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

const char* kind_of_fall(const Point& point, const profile::Layout& layout, double previous, double value) {
    const auto wrapped = [fall = previous - value](const Point* counter) {
        return counter != nullptr && fall > 0.99 * counter->wrap && fall <= counter->wrap;
    };
    if (wrapped(&point) ||
        std::ranges::any_of(point.sum_of, [&](const auto& name) { return wrapped(layout.find_point(name)); })) {
        return "counter_wrapped";
    }
    // A meter that saves its counters only every few minutes comes back from a power cut a little behind.
    return value >= 0.9 * previous ? "counter_stepped_back" : "counter_reset";
}

}  // namespace

std::vector<std::string> event_types_of(const Point& point) {
    if (point.counter == Counter::rising) {
        return {"counter_reset", "counter_wrapped", "counter_stepped_back"};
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
    return point->extreme != Extreme::no || point->edge != Edge::no || point->counter == Counter::rising;
}

std::string Changes::Watched::stored_text() const {
    return point->counter == Counter::rising ? to_text(last) + '@' + std::to_string(read_at.time_since_epoch().count())
                                             : to_text(last);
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
            std::string_view text = found->second;
            if (const auto mark = text.rfind('@'); point->counter == Counter::rising && mark != text.npos) {
                watched.read_at = Time{Duration{parse_exactly<std::int64_t>(text.substr(mark + 1)).value_or(0)}};
                text = text.substr(0, mark);
            }
            watched.last = from_stored_text(text);
            watched.known = true;
        }
        watched_.push_back(std::move(watched));
    }
    watched_.shrink_to_fit();
}

void Changes::observe(const profile::Reading& reading, Derived& derived) {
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
        const auto previous_time = std::exchange(watched.read_at, reading.time);
        if (watched.known && same_value(value, watched.last)) {
            watched.last = value;
            continue;
        }
        const auto previous = std::exchange(watched.last, value);
        const bool known = std::exchange(watched.known, true);
        const auto now = to_number(value);
        const auto before = to_number(previous);

        if (point.counter == Counter::rising) {
            if (now && before && *now >= *before) {
                watched.unsaved = true;
                continue;
            }
            if (now && before) {
                derived.records.push_back({.log = "event",
                                           .time = reading.time,
                                           .event_type = kind_of_fall(point, *reading.layout, *before, *now),
                                           .fields = {{"point", point.name},
                                                      {"value", value},
                                                      {"previous", previous},
                                                      {"previous_time", previous_time}}});
            }
        } else if (point.edge != Edge::no) {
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
        derived.seen[point.name] = watched.stored_text();
        watched.unsaved = false;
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

void Changes::save_counters(LastSeen& seen) {
    for (auto& watched : watched_) {
        if (std::exchange(watched.unsaved, false)) {
            seen[watched.point->name] = watched.stored_text();
        }
    }
}

}  // namespace m2m::records
