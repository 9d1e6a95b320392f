// The event log, sections 14.2 to 14.4 of the manual.

#include <array>
#include <string_view>

#include "base/lookup.hpp"
#include "devices/pem735/entry.hpp"

namespace m2m::devices::pem735 {
namespace {

constexpr std::size_t event_value = 6;

enum EventClass : unsigned {
    input_class = 1,
    output_class,
    setpoint_class,
    self_test_class,
    administration_class,
    trigger_class,
    voltage_harmonic_class,
    current_harmonic_class,
};

/// Nothing for a code that the manual does not list.
using Decoded = std::optional<Entry>;

Entry make_event(std::string type, Fields fields) {
    return {{}, std::move(type), std::move(fields), {}};
}

Decoded contact_event(const std::string& kind, unsigned number, std::int64_t state) {
    if (state != 0 && state != 1) {
        return {};
    }
    return make_event(kind + (state == 1 ? "_closed" : "_opened"), {{kind, std::int64_t{number}}});
}

/// Four relays and two outputs for each cause.
Decoded output_event(unsigned subclass, std::int64_t state) {
    constexpr std::array causes{"remote", "setpoint", "dip_swell", "transient", "rapid_change", "front_panel"};
    const auto cause = (subclass - 1) / 6;
    const auto contact = (subclass - 1) % 6 + 1;
    if (cause >= causes.size()) {
        return {};
    }
    auto entry = contact <= 4 ? contact_event("relay", contact, state) : contact_event("output", contact - 4, state);
    if (entry) {
        entry->fields.push_back({"cause", std::string{causes.at(cause)}});
    }
    return entry;
}

struct Watched {
    std::string_view name;
    std::string_view unit{};
    bool state = false;
};

/// By the key in table 7.2.
constexpr std::array<Watched, 38> watched_quantities{{
    {"voltage_ln", "V"},
    {"voltage_ll", "V"},
    {"current", "A"},
    {"voltage_l4", "V"},
    {"current_l4", "A"},
    {"frequency_deviation", "Hz"},
    {"active_power", "W"},
    {"reactive_power", "var"},
    {"apparent_power", "VA"},
    {"power_factor"},
    {"input_1", "", true},
    {"input_2", "", true},
    {"input_3", "", true},
    {"input_4", "", true},
    {"input_5", "", true},
    {"input_6", "", true},
    {"input_7", "", true},
    {"input_8", "", true},
    {"active_power_mean", "W"},
    {"reactive_power_mean", "var"},
    {"apparent_power_mean", "VA"},
    {"power_factor_mean"},
    {"active_power_trend", "W"},
    {"reactive_power_trend", "var"},
    {"apparent_power_trend", "VA"},
    {"power_factor_trend"},
    {"thd_voltage", "%"},
    {"thd_odd_voltage", "%"},
    {"thd_even_voltage", "%"},
    {"thd_current", "%"},
    {"thd_odd_current", "%"},
    {"thd_even_current", "%"},
    {"unbalance_voltage", "%"},
    {"unbalance_voltage_zero", "%"},
    {"unbalance_current", "%"},
    {"unbalance_current_zero", "%"},
    {"deviation_voltage", "%"},
    {"phase_reversal", "", true},
}};

/// The subclasses of setpoints come in four runs: over raised, over cleared, under raised, under cleared.
Entry setpoint_entry(unsigned run, const Watched& quantity, Registers words) {
    auto value = float_at(words, event_value, quantity.unit == "%" ? 100 : 1);
    if (quantity.state && !is_null(value)) {
        value = to_number(value) != 0.0;
    }
    auto entry = make_event(run % 2 == 0 ? "setpoint_raised" : "setpoint_cleared",
                            {{"quantity", std::string{quantity.name}},
                             {"direction", std::string{run < 2 ? "over" : "under"}},
                             {"value", std::move(value)}});
    if (!quantity.unit.empty()) {
        entry.fields.push_back({"unit", std::string{quantity.unit}});
    }
    return entry;
}

Decoded setpoint_event(unsigned subclass, Registers words) {
    const auto run = (subclass - 1) / 45;
    const auto index = (subclass - 1) % 45;
    // Phase reversal, the last, has no "under".
    const auto listed = run < 2 ? watched_quantities.size() : watched_quantities.size() - 1;
    return run < 4 && index < listed ? setpoint_entry(run, watched_quantities.at(index), words) : Decoded{};
}

Decoded harmonic_event(unsigned subclass, const Watched& quantity, Registers words) {
    const auto run = (subclass - 1) / 62;
    if (run >= 4) {
        return {};
    }
    auto entry = setpoint_entry(run, quantity, words);
    entry.fields.push_back({"order", std::int64_t{(subclass - 1) % 62 + 2}});
    return entry;
}

/// An event with fixed text, of classes 4 to 6.
struct Notice {
    unsigned event_class;
    unsigned subclass;
    std::string_view type;
    std::string_view cause{};
    std::string_view field{};
    std::string_view text{};  ///< if empty, the field holds the entry's value
};

constexpr std::string_view by_panel = "front_panel";
constexpr std::string_view by_remote = "remote";

constexpr auto notices = std::to_array<Notice>({
    {4, 1, "self_test_failed", "", "part", "dsp"},
    {4, 2, "self_test_failed", "", "part", "adc"},
    {4, 5, "self_test_failed", "", "part", "nvram"},
    {4, 6, "self_test_failed", "", "part", "fram"},
    {4, 7, "self_test_failed", "", "part", "system_settings"},
    {4, 8, "self_test_failed", "", "part", "setpoint_settings"},
    {4, 9, "self_test_failed", "", "part", "recorder_settings"},
    {4, 10, "self_test_failed", "", "part", "waveform_settings"},
    {4, 11, "self_test_failed", "", "part", "power_quality_settings"},
    {4, 12, "self_test_failed", "", "part", "energy_log_settings"},
    {4, 13, "self_test_failed", "", "part", "en50160_settings"},
    {4, 15, "self_test_failed", "", "part", "disturbance_settings"},
    {4, 17, "self_test_failed", "", "part", "internal_settings"},
    {4, 18, "self_test_failed", "", "part", "communication_settings"},
    {5, 1, "power_on"},
    {5, 2, "power_off"},
    {5, 3, "clock_set", by_panel},
    {5, 4, "settings_changed", by_panel, "settings", "general"},
    {5, 6, "settings_changed", by_panel, "settings", "communication"},
    {5, 10, "counter_cleared", by_panel, "counter", "pulse_count"},
    {5, 11, "log_cleared", by_panel, "log", "event"},
    {5, 12, "log_cleared", by_panel, "log", "power_quality"},
    {5, 13, "counter_cleared", by_panel, "counter", "energy"},
    {5, 14, "log_cleared", by_panel, "log", "recorder"},
    {5, 15, "log_cleared", by_panel, "log", "waveform"},
    {5, 18, "log_cleared", by_panel, "log", "energy_log"},
    {5, 19, "extremes_cleared", by_panel, "months", "this"},
    {5, 21, "peak_demand_cleared", by_panel, "months", "this"},
    {5, 26, "all_cleared", by_panel},
    {5, 27, "settings_changed", by_remote, "settings", "general"},
    {5, 28, "settings_changed", by_remote, "settings", "internal"},
    {5, 29, "settings_changed", by_remote, "settings", "communication"},
    {5, 30, "counter_set", by_remote, "counter", "pulse_count"},
    {5, 31, "log_set", by_remote, "log", "event"},
    {5, 34, "log_cleared", by_remote, "log", "event"},
    {5, 35, "log_cleared", by_remote, "log", "power_quality"},
    {5, 36, "counter_cleared", by_remote, "counter", "energy"},
    {5, 37, "log_cleared", by_remote, "log", "recorder"},
    {5, 38, "log_cleared", by_remote, "log", "waveform"},
    {5, 40, "log_cleared", by_remote, "log", "waveform_disturbance"},
    {5, 41, "log_cleared", by_remote, "log", "energy_log"},
    {5, 42, "extremes_cleared", by_remote, "months", "this"},
    {5, 43, "extremes_cleared", by_remote, "months", "both"},
    {5, 44, "peak_demand_cleared", by_remote, "months", "this"},
    {5, 45, "peak_demand_cleared", by_remote, "months", "both"},
    {5, 46, "log_cleared", by_remote, "log", "en50160"},
    {5, 49, "all_cleared", by_remote},
    {6, 1, "waveform_triggered", by_remote},
    {6, 2, "waveform_triggered", "setpoint", "setpoint"},
    {6, 3, "waveform_triggered", "dip_swell", "waveform"},
    {6, 4, "waveform_triggered", "transient", "waveform"},
    {6, 5, "waveform_triggered", "rapid_change", "waveform"},
    {6, 6, "recorder_triggered", "setpoint", "setpoint"},
    {6, 7, "recorder_triggered", "dip_swell"},
    {6, 10, "recorder_fast_triggered", "setpoint", "setpoint"},
    {6, 11, "recorder_fast_triggered", "dip_swell"},
    {6, 23, "disturbance_triggered", by_remote},
    {6, 24, "disturbance_triggered", "setpoint", "setpoint"},
    {6, 25, "disturbance_triggered", "dip_swell"},
    {6, 26, "disturbance_triggered", "transient"},
    {6, 27, "disturbance_triggered", "rapid_change"},
    {6, 28, "disturbance_recorded"},
});

Entry notice_entry(const Notice& notice, std::int64_t value) {
    auto entry = make_event(std::string{notice.type}, {});
    if (!notice.field.empty()) {
        entry.fields.push_back(
            {std::string{notice.field}, notice.text.empty() ? Value{value} : Value{std::string{notice.text}}});
    }
    if (!notice.cause.empty()) {
        entry.fields.push_back({"cause", std::string{notice.cause}});
    }
    return entry;
}

Decoded notice_event(unsigned event_class, unsigned subclass, std::int64_t value) {
    const auto code_of = [](const Notice& each) { return std::pair{each.event_class, each.subclass}; };
    const auto* notice = find_by(notices, code_of, std::pair{event_class, subclass});
    return notice != nullptr ? notice_entry(*notice, value) : Decoded{};
}

/// In three subclasses the value says which counter was cleared.
Decoded administration_event(unsigned subclass, std::int64_t value) {
    constexpr std::array counters{"dip_count",          "swell_count",        "interruption_count",
                                  "transient_count",    "rapid_change_count", "signalling_count_1",
                                  "signalling_count_2", "signalling_count_3", "power_quality_count"};
    std::string counter;
    if (subclass == 33 && value >= 1 && value <= 8) {
        counter = "pulse_count_" + std::to_string(value);
    } else if ((subclass == 25 || subclass == 48) && value >= 1 && value <= std::ssize(counters)) {
        counter = counters.at(static_cast<std::size_t>(value - 1));
    } else {
        return notice_event(administration_class, subclass, value);
    }
    const auto cause = subclass == 25 ? by_panel : by_remote;
    return notice_entry({administration_class, subclass, "counter_cleared", cause, "counter", counter}, value);
}

Decoded listed_event(unsigned event_class, unsigned subclass, Registers words, HarmonicUnits harmonics) {
    const auto value = signed_at(words, event_value);
    switch (event_class) {
        case input_class:
            return subclass <= 8 ? contact_event("input", subclass, value) : Decoded{};
        case output_class:
            return output_event(subclass, value);
        case setpoint_class:
            return setpoint_event(subclass, words);
        case administration_class:
            return administration_event(subclass, value);
        case voltage_harmonic_class:
            return harmonic_event(
                subclass, harmonics.volts ? Watched{"harmonic_voltage", "V"} : Watched{"harmonic_ratio_voltage", "%"},
                words);
        case current_harmonic_class:
            return harmonic_event(
                subclass, harmonics.amperes ? Watched{"harmonic_current", "A"} : Watched{"harmonic_ratio_current", "%"},
                words);
        default:
            return notice_event(event_class, subclass, value);
    }
}

}  // namespace

Entry decode_event(std::span<const std::uint16_t, event_width> words, HarmonicUnits harmonics) {
    const unsigned event_class = words[1] >> 8U;
    const unsigned subclass = words[1] & 0xFFU;
    auto entry = subclass == 0 ? Decoded{} : listed_event(event_class, subclass, words, harmonics);
    if (!entry) {
        const bool real = event_class == setpoint_class || event_class == voltage_harmonic_class ||
                          event_class == current_harmonic_class;
        entry = make_event("unknown",
                           {{"class", std::int64_t{event_class}},
                            {"subclass", std::int64_t{subclass}},
                            {"value", real ? float_at(words, event_value) : Value{signed_at(words, event_value)}}});
    }
    entry->clock = clock_at(words, 2);
    return std::move(*entry);
}

bool is_administrative(std::span<const std::uint16_t, event_width> words) {
    return static_cast<unsigned>(words[1] >> 8U) == administration_class;
}

std::vector<std::string> event_types() {
    std::vector<std::string> types{"input_closed",    "input_opened",     "relay_closed",
                                   "relay_opened",    "output_closed",    "output_opened",
                                   "setpoint_raised", "setpoint_cleared", "unknown"};
    for (const auto& notice : notices) {
        add_once(types, notice.type);
    }
    return types;
}

}  // namespace m2m::devices::pem735
