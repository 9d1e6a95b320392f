#include "polling/reading_hints.hpp"

#include <utility>

#include "devices/clock_check.hpp"

namespace m2m::polling {
namespace {

constexpr const char* absent_point_code = "limit_point_absent";
constexpr const char* rotation_code = "rotation_anticlockwise";
constexpr const char* export_code = "phase_exporting";
constexpr std::array<const char*, 3> phase_names{"l1", "l2", "l3"};

/// Null counts as zero, which proves nothing here. For a float, to_number() is too slow.
double number_or_zero(const Value& value) {
    const auto* single = std::get_if<float>(&value);
    return single != nullptr ? *single : to_number(value).value_or(0);
}

void check_limit_points(const devices::Meter& meter) {
    for (const auto& limit : meter.config().limits) {
        if (meter.layout()->find_point(limit.point) != nullptr) {
            meter.problems().clear(absent_point_code, limit.name);
        } else {
            meter.problems().raise({absent_point_code, limit.name,
                                    fmt::format("the alarm limit \"{}\" can never be raised, because this model or "
                                                "wiring has no point {}; choose another point",
                                                limit.name, limit.point)});
        }
    }
}

}  // namespace

void ReadingHints::observe(const devices::Meter& meter, const profile::Reading& reading) {
    const auto now = meter.clock().now();
    if (layout_ != reading.layout) {
        *this = {};
        layout_ = reading.layout;
        last_reading_ = now;
        look_up_points(meter, *reading.group);
    }
    // A long silence says nothing about what happened in it.
    const auto elapsed = std::min<Duration>(std::chrono::round<Duration>(now - last_reading_), std::chrono::minutes{1});
    if (rotation_) {
        check_rotation(meter.problems(), reading, elapsed);
    }
    if (phases_[0].power && phases_[1].power && phases_[2].power) {
        check_directions(meter.problems(), reading, elapsed);
    }
    check_stamps(meter, reading);
    last_reading_ = now;
}

void ReadingHints::look_up_points(const devices::Meter& meter, const profile::Group& group) {
    check_limit_points(meter);
    rotation_ = group.index_of("rotation_field");
    if (layout_->find_point("rotation_field") == nullptr) {
        meter.problems().clear(rotation_code);
    }
    for (std::size_t phase = 0; phase < phases_.size(); ++phase) {
        const auto name = std::string{"active_power_"} + phase_names.at(phase);
        phases_.at(phase).power = group.index_of(name);
        if (layout_->find_point(name) == nullptr) {
            meter.problems().clear_all(export_code);
        }
    }
    if (group.name != "extremes") {
        return;
    }
    for (const auto* point : group.points) {
        // The extreme of a mean may carry the time at which its interval began.
        if (point->extreme != profile::Extreme::no && point->name.find("_mean") == std::string::npos) {
            if (const auto index = group.index_of(point->time_point)) {
                stamps_.push_back({*index});
            }
        }
    }
}

void ReadingHints::check_rotation(Problems& problems, const profile::Reading& reading, Duration elapsed) {
    constexpr std::chrono::seconds delay{10};
    const auto rotation = number_or_zero(reading.values[*rotation_]);
    anticlockwise_ = rotation < 0 ? anticlockwise_ + elapsed : Duration{};
    if (rotation > 0) {
        problems.clear(rotation_code);
    } else if (anticlockwise_ >= delay) {
        anticlockwise_ = {};
        problems.raise({rotation_code, "",
                        "the phases rotate anticlockwise; unless the supply is meant to, check whether two of the "
                        "meter's voltage inputs are swapped"});
    }
}

void ReadingHints::check_directions(Problems& problems, const profile::Reading& reading, Duration elapsed) {
    constexpr double noise = 20;  // W
    constexpr std::chrono::minutes delay{10};
    std::array<double, 3> powers{};
    std::ranges::transform(phases_, powers.begin(),
                           [&](const Phase& phase) { return number_or_zero(reading.values[*phase.power]); });
    for (std::size_t index = 0; index < powers.size(); ++index) {
        const auto own = powers.at(index);
        const auto others = std::min(powers.at((index + 1) % 3), powers.at((index + 2) % 3));
        auto& exported = phases_.at(index).exported;
        if (own > noise || others < -noise) {
            exported = {};
            problems.clear(export_code, phase_names.at(index));
        } else if (own < -noise && others > noise && (exported += elapsed) >= delay) {
            exported = {};
            problems.raise({export_code, phase_names.at(index),
                            fmt::format("L{} keeps exporting while the other phases import; unless a single-phase "
                                        "generator such as a solar inverter feeds it, check whether its current "
                                        "transformer is reversed",
                                        index + 1)});
        }
    }
}

void ReadingHints::check_stamps(const devices::Meter& meter, const profile::Reading& reading) {
    const Stamp* newest = nullptr;
    for (auto& stamp : stamps_) {
        const auto* time = std::get_if<Time>(&reading.values[stamp.index]);
        // A time that appears after a null may be an old one, which a starting meter has just loaded.
        const auto before = std::exchange(stamp.last, time != nullptr ? std::optional{*time} : std::nullopt);
        if (before && stamp.last && before != stamp.last && (newest == nullptr || stamp.last > newest->last)) {
            newest = &stamp;
        }
    }
    if (newest != nullptr) {
        const bool is_local = reading.group->points[newest->index]->encoding.type != profile::Type::unix_time;
        devices::check_meter_clock(meter, *newest->last, last_reading_, is_local);
    }
}

}  // namespace m2m::polling
