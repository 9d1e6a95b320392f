// What happens to a meter from outside the bus: its inputs, its keys and its supply.
#include <cmath>
#include <limits>

#include "base/lookup.hpp"
#include "base/text.hpp"
#include "base/usage_error.hpp"
#include "simulator/meter/meter.hpp"

namespace m2m::simulator {
namespace {

/// Registers that the profile reads as null, if the point has such.
std::optional<Words> invalid_marker(const profile::Point& point) {
    const auto type = point.encoding.type;
    Words words(point.encoding.span.count);
    if (is_float(type)) {
        profile::encode_raw(point.encoding, std::numeric_limits<double>::quiet_NaN(), words);
    } else if (!point.invalid.empty()) {
        profile::set_bits(point.encoding, words, point.invalid.front());
    } else if (!profile::is_time(type)) {
        return std::nullopt;
    }
    return words;
}

}  // namespace

Value parse_value(std::string_view text) {
    const auto word = lower_case(text);
    if (word == "null") {
        return {};
    }
    if (word == "true" || word == "on" || word == "false" || word == "off") {
        return word == "true" || word == "on";
    }
    if (const auto integer = parse_exactly<std::int64_t>(text)) {
        return *integer;
    }
    if (const auto number = parse_exactly<double>(text); number && std::isfinite(*number)) {
        return *number;
    }
    return std::string(text);
}

const Slot& Meter::slot_named(std::string_view name) const {
    if (const auto* slot = map_->find(name)) {
        return *slot;
    }
    if (const auto* sum = map_->layout().find_point(name)) {
        throw UsageError(sum->name + " is a sum; use " + join(sum->sum_of, " or "));
    }
    std::vector<std::string> known = family_->logs();
    std::ranges::transform(map_->layout().points(), std::back_inserter(known), &profile::Point::name);
    std::ranges::transform(profile().options, std::back_inserter(known), &profile::Option::name);
    throw UsageError(profile().name + " has no point \"" + std::string(name) + "\"" + suggestion(name, known));
}

Value Meter::get(std::string_view name) {
    if (auto value = family_->get(name)) {
        return *value;
    }
    const auto& layout = map_->layout();
    if (const auto* point = layout.find_point(name); point != nullptr && point->is_sum()) {
        double sum = 0;
        for (const auto& part : point->sum_of) {
            const double number = layout.find_point(part) == nullptr ? 0 : to_number(get(part)).value_or(0);
            sum += contains(point->subtracted, part) ? -number : number;
        }
        return round_off_noise(sum);
    }
    if (map_->find(name) == nullptr) {
        if (const auto output = lookup(outputs_, name)) {
            return *output;
        }
        if (const auto* command = layout.find_command(name)) {
            return command->kind == profile::Command::Kind::toggle ? Value(false) : Value();
        }
        if (const auto option = lookup(layout.setup(), name)) {
            return *option;
        }
    }
    const auto& point = *slot_named(name).point;
    const auto remainder = point.remainder ? contents(point.remainder->encoding.span) : Words();
    return profile::decode(point, contents(point.encoding.span), remainder, context());
}

void Meter::set(std::string_view name, std::string_view text) {
    accumulate();
    const auto value = parse_value(text);
    if (!family_->set(name, value)) {
        const auto& slot = slot_named(name);
        // "off" may be an enumeration's word, "210" a string, and 1 a state.
        const bool is_bit = value == Value(std::int64_t{0}) || value == Value(std::int64_t{1});
        const bool is_text = slot.point->encoding.type == profile::Type::string;
        if (!(!is_text && assign(slot, value)) && !assign(slot, std::string(text)) &&
            !(is_bit && assign(slot, text == "1"))) {
            throw UsageError(std::string(name) + " cannot hold \"" + std::string(text) + "\"");
        }
    }
    review_setup();
}

bool Meter::assign(const Slot& slot, const Value& value) {
    const auto& point = *slot.point;
    auto words = registers_.get(slot.span);
    const auto number = to_number(value);
    const bool is_counted = slot.role == Slot::Role::counter;
    if (is_null(value)) {
        const auto marker = invalid_marker(point);
        if (!marker) {
            return false;
        }
        words = *marker;
    } else if (!profile::encode(point, value, words, context(),
                                is_counted ? profile::Rounding::down : profile::Rounding::nearest)) {
        return false;
    }

    // A stored register hides the measured value, so storing a value pins it.
    const bool is_family_register = registers_.holds(slot.span) && !pinned_.contains(place_of(slot.span));
    if (slot.role == Slot::Role::stored || is_family_register) {
        store(slot.span, words);
    } else if (number && (is_counted || slot.role == Slot::Role::extreme)) {
        release(point.name);
        if (is_counted) {
            instrument_.counter(slot) = *number;
        } else {
            instrument_.extreme(slot) = {*number, time_};
        }
        family_->changed(slot.span);
    } else {
        registers_.put(slot.span, words);
        pinned_.insert(place_of(slot.span));
        if (number && slot.role == Slot::Role::measured && !slot.meaning.mean &&
            slot.meaning.quantity.kind != Quantity::Kind::unknown) {
            instrument_.pin(slot.meaning.quantity, *number);
            for (const auto& other : map_->slots()) {
                if (other.role == Slot::Role::extreme && other.meaning.quantity == slot.meaning.quantity) {
                    instrument_.extreme(other);
                }
            }
        }
    }
    return true;
}

void Meter::release(std::string_view name) {
    const auto& slot = slot_named(name);
    if (pinned_.erase(place_of(slot.span)) > 0) {
        accumulate();
        registers_.forget(slot.span);
        if (slot.role == Slot::Role::measured && !slot.meaning.mean) {
            instrument_.release(slot.meaning.quantity);
        }
    }
}

void Meter::power_failure() {
    outputs_.clear();
    family_->power_failure();
}

}  // namespace m2m::simulator
