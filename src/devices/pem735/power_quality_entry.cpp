// The power-quality log, sections 16.2 and 16.3 of the manual.

#include <array>

#include "devices/pem735/entry.hpp"

namespace m2m::devices::pem735 {
namespace {

constexpr std::array voltage_event_types{"swell_start", "swell_end",          "dip_start",
                                         "dip_end",     "interruption_start", "interruption_end"};

/// An entry's five values, numbered from 1 as in the manual. Each one's type depends on the subclass.
struct Slots {
    Registers words;
    double percent;

    std::uint32_t whole(std::size_t slot) const { return unsigned_at(words, 4 + 2 * slot); }
    Value real(std::size_t slot) const { return float_at(words, 4 + 2 * slot); }
    Value ratio(std::size_t slot) const { return float_at(words, 4 + 2 * slot, percent); }
    Value decimal(std::size_t slot, int exponent) const { return shift_decimal(whole(slot), exponent); }

    /// A code without a name keeps its number.
    Value named(std::size_t slot, std::initializer_list<const char*> names) const {
        const auto code = whole(slot);
        return code < names.size() ? Value{std::string{names.begin()[code]}} : Value{std::int64_t{code}};
    }

    Fields phases(std::size_t slot) const {
        const auto bits = whole(slot);
        return {{"l1", (bits & 1U) != 0}, {"l2", (bits & 2U) != 0}, {"l3", (bits & 4U) != 0}};
    }

    Fields extent(int duration_exponent) const {
        return {{"magnitude", ratio(1)},
                {"duration", decimal(2, duration_exponent)},
                {"magnitude_l1", ratio(3)},
                {"magnitude_l2", ratio(4)},
                {"magnitude_l3", ratio(5)}};
    }
};

Fields signalling_fields(unsigned subclass, const Slots& slots) {
    Fields fields{{"signal", std::int64_t{(subclass + 1) / 2}}, {"frequency", slots.decimal(1, -1)}};
    const auto rest =
        subclass % 2 == 1
            ? slots.phases(2)
            : Fields{{"voltage_l1", slots.real(2)}, {"voltage_l2", slots.real(3)}, {"voltage_l3", slots.real(4)}};
    fields.insert(fields.end(), rest.begin(), rest.end());
    return fields;
}

}  // namespace

Entry decode_power_quality(std::span<const std::uint16_t, power_quality_width> words, double percent) {
    const unsigned event_class = words[1] >> 8U;
    const unsigned subclass = words[1] & 0xFFU;
    const auto is = [&](unsigned wanted, unsigned first, unsigned last) {
        return event_class == wanted && first <= subclass && subclass <= last;
    };
    const Slots slots{words, percent};

    Entry entry{.clock = clock_at(words, 2)};
    if (is(1, 1, 6)) {
        entry.event_type = voltage_event_types.at(subclass - 1);
        entry.fields = subclass % 2 == 1 ? slots.phases(1) : slots.extent(-3);
    } else if (is(1, 7, 7)) {
        entry.event_type = "disturbance_source";
        entry.fields = {{"side", slots.named(1, {"supply", "load"})},
                        {"confidence", slots.named(2, {"low", "medium", "high"})}};
    } else if (is(2, 1, 1)) {
        entry.event_type = "transient";
        entry.fields = slots.extent(-6);
    } else if (is(3, 1, 3)) {
        entry.event_type = "rapid_change";
        entry.fields = {{"phase", "l" + std::to_string(subclass)},
                        {"magnitude", slots.ratio(1)},
                        {"duration", slots.decimal(2, -3)},
                        {"rate", slots.ratio(3)},
                        {"direction", slots.named(4, {"down", "up"})}};
    } else if (is(4, 1, 6)) {
        entry.event_type = subclass % 2 == 1 ? "signalling_start" : "signalling_end";
        entry.fields = signalling_fields(subclass, slots);
    } else {
        entry.event_type = "unknown";
        entry.fields = {{"class", std::int64_t{event_class}}, {"subclass", std::int64_t{subclass}}};
        for (std::size_t slot = 1; slot <= 5; ++slot) {
            entry.fields.push_back({"value_" + std::to_string(slot), std::int64_t{slots.whole(slot)}});
        }
    }
    return entry;
}

std::vector<std::string> power_quality_types() {
    std::vector<std::string> types{voltage_event_types.begin(), voltage_event_types.end()};
    types.insert(types.end(),
                 {"disturbance_source", "transient", "rapid_change", "signalling_start", "signalling_end", "unknown"});
    return types;
}

}  // namespace m2m::devices::pem735
