#include "profile/reverse.hpp"

#include <set>

#include "base/lookup.hpp"
#include "base/text.hpp"

namespace m2m::profile {
namespace {

enum class Turn { keep, negate, drop_sign, hide };

/// It works on patterns too.
std::string with_other_direction(std::string name) {
    for (auto at = name.find("port"); at != std::string::npos; at = name.find("port", at + 1)) {
        if (at >= 2 && (name.substr(at - 2, 2) == "im" || name.substr(at - 2, 2) == "ex")) {
            name.replace(at - 2, 2, name[at - 2] == 'i' ? "ex" : "im");
        }
    }
    return name;
}

bool names_a_direction(const std::string& name) {
    return with_other_direction(name) != name;
}

/// Whether the name is that of a momentary value, and not of a mean, an extreme or anything unknown.
bool is_momentary(const std::string& name) {
    static const std::set<std::string_view> parts{"active", "reactive", "harmonic", "power", "factor",     "cos",
                                                  "phi",    "l1",       "l2",       "l3",    "fundamental"};
    return std::ranges::all_of(split(name, '_'), [](std::string_view part) {
        return parts.contains(part) || (part.starts_with('h') && parse_exactly<int>(part.substr(1)));
    });
}

Turn turn_of(const Point& point) {
    const auto has = [&point](std::string_view part) { return point.name.find(part) != std::string::npos; };
    // A quadrant is named by both its kind and its direction, so the swap takes it to the opposite one.
    if (!point.published || point.group == "settings" || names_a_direction(point.name) || has("distortion")) {
        return Turn::keep;
    }
    if (point.unit.ends_with("Wh") || point.unit.ends_with("varh")) {
        return point.counter == Counter::net && has("_net") ? Turn::negate : has("_total") ? Turn::keep : Turn::hide;
    }
    if (point.unit.ends_with('W') || point.unit.ends_with("var")) {
        return is_momentary(point.name) && !point.absolute ? Turn::negate : Turn::hide;
    }
    // Their sign means different things on different meters, but their size does not change.
    if (has("power_factor") || has("cos_phi")) {
        return is_momentary(point.name) && !point.is_sum() ? Turn::drop_sign : Turn::hide;
    }
    return (has("phase_angle") && !has("voltage")) || has("reactive_factor") ? Turn::hide : Turn::keep;
}

/// Keeps each part's share of a sum right, or turns it if the sum is negated.
void turn_sum(Point& sum, const std::set<std::string>& negated) {
    std::vector<std::string> subtracted;
    for (const auto& part : sum.sum_of) {
        if (contains(sum.subtracted, part) != (negated.contains(part) != negated.contains(sum.name))) {
            subtracted.push_back(part);
        }
    }
    sum.subtracted = std::move(subtracted);
}

bool can_be_turned(const Command& command, const std::set<std::string>& changed) {
    const auto has_direction = [](const Choice& choice) { return names_a_direction(choice.key); };
    // The logs are not read, so their entries could not be saved before they are cleared.
    return command.clears.empty() && std::ranges::none_of(command.choices, has_direction) &&
           !(command.target && changed.contains(command.target->name));
}

}  // namespace

Profile reversed(Profile profile) {
    std::set<std::string> negated;
    std::set<std::string> changed;
    std::set<std::string> settings;
    std::set<std::string> hidden_times;
    for (auto& point : profile.points) {
        const auto turn = point.remainder && turn_of(point) == Turn::negate ? Turn::hide : turn_of(point);
        if (turn == Turn::negate) {
            negated.insert(point.name);
            point.scale = -point.scale;
            point.valid = point.valid ? std::optional{Range{-point.valid->max, -point.valid->min}} : std::nullopt;
        } else if (turn == Turn::hide) {
            point.published = false;
            hidden_times.insert(point.time_point);
        }
        point.absolute = point.absolute || turn == Turn::drop_sign;
        if (turn != Turn::keep) {
            changed.insert(point.name);
        } else if (point.group == "settings") {
            settings.insert(point.name);
        }
    }

    // Settings describe the meter itself, so they keep their names.
    const auto rename = [&settings](std::string& name) {
        name = settings.contains(name) ? name : with_other_direction(name);
    };
    for (auto& point : profile.points) {
        point.published = point.published && !hidden_times.contains(point.name);
        turn_sum(point, negated);
        std::ranges::for_each(std::array{&point.name, &point.null_with, &point.time_point},
                              [&rename](auto* name) { rename(*name); });
        std::ranges::for_each(point.sum_of, rename);
        std::ranges::for_each(point.subtracted, rename);
    }
    std::erase_if(profile.commands, [&changed](const Command& command) { return !can_be_turned(command, changed); });
    for (auto& command : profile.commands) {
        rename(command.name);
        std::ranges::for_each(command.confirm, rename);
        std::ranges::for_each(command.zeroes, rename);
        if (command.target) {
            rename(command.target->name);
        }
    }
    profile.is_reversed = true;
    ++profile.fingerprint;
    return profile;
}

}  // namespace m2m::profile
