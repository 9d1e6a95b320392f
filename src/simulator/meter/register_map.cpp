#include "simulator/meter/register_map.hpp"

#include <algorithm>
#include <set>

#include "base/lookup.hpp"
#include "profile/codec.hpp"

namespace m2m::simulator {
namespace {

Slot::Role role_of(const profile::Point& point, const Meaning& meaning, bool is_setting) {
    const auto type = point.encoding.type;
    if (point.counter != profile::Counter::no) {
        return Slot::Role::counter;
    }
    if (is_setting || point.group == "settings" || point.group == "identity") {
        return Slot::Role::stored;
    }
    if (profile::is_time(type)) {
        return Slot::Role::clock;
    }
    if (!is_number(type) || point.encoding.flag || point.enumeration) {
        return Slot::Role::stored;
    }
    if (meaning.is_max || meaning.is_min) {
        return Slot::Role::extreme;
    }
    if (meaning.energy || meaning.quantity.kind == Quantity::Kind::seconds) {
        return Slot::Role::counter;
    }
    const bool is_reading = is_float(type) || point.encoding.format == profile::Format::decade || !point.unit.empty() ||
                            point.scale != 1 || meaning.quantity.kind == Quantity::Kind::rotation;
    return is_reading && is_null(point.initial) && point.group != "status" ? Slot::Role::measured : Slot::Role::stored;
}

}  // namespace

RegisterMap::RegisterMap(std::shared_ptr<const profile::Profile> profile, const profile::Setup& setup)
    : layout_(std::move(profile), setup) {
    std::set<std::string_view> settings;
    for (const auto* command : layout_.commands()) {
        if (command->kind == profile::Command::Kind::setting) {
            settings.insert(command->name);
        }
    }
    for (const auto* point : layout_.points()) {
        if (point->is_sum()) {
            continue;
        }
        auto meaning = meaning_of(point->name, point->unit);
        if (point->extreme != profile::Extreme::no) {
            meaning.is_max = point->extreme == profile::Extreme::max;
            meaning.is_min = !meaning.is_max;
        }
        slots_.push_back(
            {point->encoding.span, point, role_of(*point, meaning, settings.contains(point->name)), meaning});
        if (point->remainder) {
            slots_.push_back({point->remainder->encoding.span, point, Slot::Role::remainder, meaning});
        }
    }
    std::ranges::stable_sort(slots_, {}, [](const Slot& slot) { return place_of(slot.span); });
    link_slots();
}

void RegisterMap::link_slots() {
    for (auto& slot : slots_) {
        if (slot.role != Slot::Role::remainder) {
            by_name_.emplace(slot.point->name, &slot);
        }
    }
    for (auto& slot : slots_) {
        if (slot.role == Slot::Role::remainder) {
            slot.owner = find(slot.point->name);
        } else if (slot.role == Slot::Role::counter) {
            counters_.push_back(&slot);
        } else if (slot.role == Slot::Role::extreme) {
            if (const auto time = by_name_.find(slot.point->time_point); time != by_name_.end()) {
                time->second->role = Slot::Role::extreme_time;
                time->second->owner = &slot;
            }
            if (!slot.meaning.mean && !slot.meaning.past && slot.meaning.quantity.order == 0) {
                quick_extremes_.push_back(&slot);
            }
        }
    }
}

std::span<const Slot> RegisterMap::near(const Span& span) const {
    constexpr std::uint32_t widest = 4;
    const auto place = [](const Slot& slot) { return place_of(slot.span); };
    const auto first = place_of(span);
    return {std::ranges::lower_bound(slots_, first - std::min(first, widest - 1), {}, place),
            std::ranges::lower_bound(slots_, first + span.count, {}, place)};
}

const Slot* RegisterMap::find(std::string_view point) const {
    return lookup(by_name_, point).value_or(nullptr);
}

std::shared_ptr<const RegisterMap> RegisterMaps::get(const std::shared_ptr<const profile::Profile>& profile,
                                                     const profile::Setup& setup) {
    std::string key;
    for (const auto& entry : setup) {
        key += entry.first + '=' + to_text(entry.second) + '\n';
    }
    auto& known = maps_[{profile.get(), key}];
    auto map = known.lock();
    if (!map) {
        map = std::make_shared<const RegisterMap>(profile, setup);
        known = map;
    }
    return map;
}

}  // namespace m2m::simulator
