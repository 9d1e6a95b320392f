#include <algorithm>
#include <array>
#include <bit>
#include <set>

#include "devices/pem735/cursor.hpp"
#include "devices/pem735/data_set.hpp"
#include "support/catch.hpp"
#include "support/device_config.hpp"

namespace m2m::devices::pem735 {
namespace {

std::uint32_t float_bits(float number) {
    return std::bit_cast<std::uint32_t>(number);
}

/// Tables 14.2 and 16.2, at 2014-08-27 14:32:09.250.
template <std::size_t Width>
std::array<std::uint16_t, Width> coded_entry(unsigned event_class, unsigned subclass,
                                             std::initializer_list<std::uint32_t> values) {
    std::array<std::uint16_t, Width> words{
        0, static_cast<std::uint16_t>(event_class << 8U | subclass), 0x0E08, 0x1B0E, 0x2009, 250};
    std::size_t offset = 6;
    for (const auto value : values) {
        words.at(offset++) = static_cast<std::uint16_t>(value >> 16U);
        words.at(offset++) = static_cast<std::uint16_t>(value);
    }
    return words;
}

std::string entry_text(const Entry& entry) {
    auto text = entry.event_type;
    for (const auto* fields : {&entry.fields, &entry.values}) {
        for (const auto& field : *fields) {
            text += " " + field.name + "=" + to_text(field.value);
        }
    }
    return text;
}

std::string event_text(unsigned event_class, unsigned subclass, std::uint32_t value = 0, HarmonicUnits units = {}) {
    return entry_text(decode_event(coded_entry<8>(event_class, subclass, {value}), units));
}

std::string quality_text(unsigned event_class, unsigned subclass, std::initializer_list<std::uint32_t> values) {
    return entry_text(decode_power_quality(coded_entry<16>(event_class, subclass, values), 100));
}

std::string column_names(const std::vector<std::uint16_t>& keys, profile::Setup setup = {}) {
    const auto device = testing::builtin_device("bender-pem735");
    setup.merge(profile::assumed_setup(*device->profile));
    const profile::Layout layout{device->profile, setup};
    std::string text;
    for (const auto& column : recorder_columns(keys, layout)) {
        text +=
            (text.empty() ? "" : " ") + column.name + (column.integer ? "#" : "") + (column.scale == 100 ? "%" : "");
    }
    return text;
}

TEST_CASE("PEM735 events of inputs and outputs") {
    CHECK(event_text(1, 3, 1) == "input_closed input=3");
    CHECK(event_text(1, 8, 0) == "input_opened input=8");
    CHECK(event_text(2, 1, 1) == "relay_closed relay=1 cause=remote");
    CHECK(event_text(2, 12, 0) == "output_opened output=2 cause=setpoint");
    CHECK(event_text(2, 16, 0) == "relay_opened relay=4 cause=dip_swell");
    CHECK(event_text(2, 23, 1) == "output_closed output=1 cause=transient");
    CHECK(event_text(2, 27, 1) == "relay_closed relay=3 cause=rapid_change");
    CHECK(event_text(2, 36, 1) == "output_closed output=2 cause=front_panel");
}

TEST_CASE("PEM735 events of setpoints carry a float") {
    const auto value = float_bits(0.035F);
    CHECK(event_text(3, 1, float_bits(253.1F)) ==
          "setpoint_raised quantity=voltage_ln direction=over value=253.1 unit=V");
    CHECK(event_text(3, 55, value) == "setpoint_cleared quantity=power_factor direction=over value=0.035");
    CHECK(event_text(3, 117, value) == "setpoint_raised quantity=thd_voltage direction=under value=3.5 unit=%");
    CHECK(event_text(3, 172, value) == "setpoint_cleared quantity=deviation_voltage direction=under value=3.5 unit=%");
    CHECK(event_text(3, 38, float_bits(1)) == "setpoint_raised quantity=phase_reversal direction=over value=true");
    CHECK(event_text(3, 108) == "setpoint_raised quantity=input_8 direction=under value=false");
    CHECK(event_text(3, 19, 0x7FC00000) ==
          "setpoint_raised quantity=active_power_mean direction=over value=null unit=W");
    CHECK(event_text(7, 62, value) ==
          "setpoint_raised quantity=harmonic_ratio_voltage direction=over value=3.5 unit=% order=63");
    CHECK(event_text(7, 63, value, {.volts = true}) ==
          "setpoint_cleared quantity=harmonic_voltage direction=over value=0.035 unit=V order=2");
    CHECK(event_text(8, 125, value, {.volts = true}) ==
          "setpoint_raised quantity=harmonic_ratio_current direction=under value=3.5 unit=% order=2");
    CHECK(event_text(8, 248, value, {.amperes = true}) ==
          "setpoint_cleared quantity=harmonic_current direction=under value=0.035 unit=A order=63");
}

TEST_CASE("PEM735 events of self-tests, set-up and triggers") {
    CHECK(event_text(4, 6) == "self_test_failed part=fram");
    CHECK(event_text(5, 2) == "power_off");
    CHECK(event_text(5, 25, 4) == "counter_cleared counter=transient_count cause=front_panel");
    CHECK(event_text(5, 33, 8) == "counter_cleared counter=pulse_count_8 cause=remote");
    CHECK(event_text(5, 34) == "log_cleared log=event cause=remote");
    CHECK(event_text(5, 48, 9) == "counter_cleared counter=power_quality_count cause=remote");
    CHECK(event_text(6, 10, 40) == "recorder_fast_triggered setpoint=40 cause=setpoint");
    CHECK(event_text(6, 28) == "disturbance_recorded");
}

TEST_CASE("PEM735 codes that the manual does not list keep their numbers") {
    CHECK(event_text(9, 1, 0xFFFFFFFF) == "unknown class=9 subclass=1 value=-1");
    CHECK(event_text(1, 1, 2) == "unknown class=1 subclass=1 value=2");
    CHECK(event_text(3, 128, float_bits(1.5F)) == "unknown class=3 subclass=128 value=1.5");
    CHECK(event_text(5, 48, 10) == "unknown class=5 subclass=48 value=10");
    CHECK(quality_text(5, 1, {1, 2, 3, 4, 5}) ==
          "unknown class=5 subclass=1 value_1=1 value_2=2 value_3=3 value_4=4 value_5=5");
}

TEST_CASE("PEM735 decodes exactly the subclasses of table 14.3, to the types that it announces") {
    const std::map<unsigned, std::vector<std::pair<unsigned, unsigned>>> listed{
        {1, {{1, 8}}},
        {2, {{1, 36}}},
        {3, {{1, 38}, {46, 83}, {91, 127}, {136, 172}}},
        {4, {{1, 2}, {5, 13}, {15, 15}, {17, 18}}},
        {5, {{1, 4}, {6, 6}, {10, 15}, {18, 19}, {21, 21}, {25, 31}, {33, 38}, {40, 46}, {48, 49}}},
        {6, {{1, 7}, {10, 11}, {23, 28}}},
        {7, {{1, 248}}},
        {8, {{1, 248}}}};
    std::set<unsigned> expected;
    for (const auto& [event_class, runs] : listed) {
        for (const auto& [first, last] : runs) {
            for (auto subclass = first; subclass <= last; ++subclass) {
                expected.insert(event_class << 8U | subclass);
            }
        }
    }
    std::set<unsigned> decoded;
    std::set<std::string> events;
    std::set<std::string> disturbances;
    for (unsigned code = 0; code < 0x0A00; ++code) {
        const auto type = decode_event(coded_entry<8>(code >> 8U, code & 0xFFU, {1}), {}).event_type;
        if (type != "unknown") {
            decoded.insert(code);
        }
        events.insert({type, decode_event(coded_entry<8>(code >> 8U, code & 0xFFU, {0}), {}).event_type});
        disturbances.insert(decode_power_quality(coded_entry<16>(code >> 8U, code & 0xFFU, {}), 100).event_type);
    }
    CHECK(decoded == expected);
    CHECK(std::ranges::is_permutation(event_types(), events));
    CHECK(std::ranges::is_permutation(power_quality_types(), disturbances));
}

TEST_CASE("PEM735 power-quality values take their type from the subclass") {
    const auto a = float_bits(0.62F);
    const auto b = float_bits(0.99F);
    const auto c = float_bits(1.01F);
    CHECK(quality_text(1, 1, {0b101}) == "swell_start l1=true l2=false l3=true");
    CHECK(quality_text(1, 3, {0b010}) == "dip_start l1=false l2=true l3=false");
    CHECK(quality_text(1, 4, {a, 140, a, b, c}) ==
          "dip_end magnitude=62 duration=0.14 magnitude_l1=62 magnitude_l2=99 magnitude_l3=101");
    CHECK(quality_text(1, 5, {7}) == "interruption_start l1=true l2=true l3=true");
    CHECK(quality_text(1, 7, {1, 2}) == "disturbance_source side=load confidence=high");
    CHECK(quality_text(1, 7, {0, 3}) == "disturbance_source side=supply confidence=3");
    CHECK(quality_text(2, 1, {c, 78, a, b, c}) ==
          "transient magnitude=101 duration=0.000078 magnitude_l1=62 magnitude_l2=99 magnitude_l3=101");
    CHECK(quality_text(3, 3, {a, 1200, b, 0}) ==
          "rapid_change phase=l3 magnitude=62 duration=1.2 rate=99 direction=down");
    CHECK(quality_text(4, 3, {2167, 0b100}) == "signalling_start signal=2 frequency=216.7 l1=false l2=false l3=true");
    CHECK(quality_text(4, 6, {30000, a, b, c}) ==
          "signalling_end signal=3 frequency=3000 voltage_l1=0.62 voltage_l2=0.99 voltage_l3=1.01");
}

TEST_CASE("PEM735 recorder keys are named as in table 9.3") {
    CHECK(
        column_names({1, 8, 12, 13, 14, 15, 30, 31}) ==
        "voltage_l1_n voltage_ll_average current_average voltage_l4 current_l4 active_power_l1 power_factor frequency");
    CHECK(column_names({32, 44, 62, 67, 75, 99, 594}) ==
          "voltage_l1_n_mean voltage_l4_mean frequency_mean unbalance_voltage_mean% thd_voltage_l1_mean% "
          "harmonic_ratio_voltage_l1_h2_mean% harmonic_ratio_current_l4_h63_mean%");
    CHECK(column_names({595, 612, 1157, 1158, 1720}) ==
          "voltage_l1_n_demand_max active_power_demand_max harmonic_ratio_current_l4_h63_demand_max% "
          "voltage_l1_n_demand_min harmonic_ratio_current_l4_h63_demand_min%");
    CHECK(column_names({1721, 1722, 1723, 1724, 1725, 1726, 1727, 1728, 1729}) ==
          "active_energy_import# active_energy_export# active_energy_total# active_energy_net# reactive_energy_import# "
          "reactive_energy_export# reactive_energy_total# reactive_energy_net# apparent_energy#");
    CHECK(column_names({1730, 1733, 1734, 1735, 1736, 1741, 1742}) ==
          "active_energy_import_fundamental# reactive_energy_export_fundamental# harmonic_active_energy_import# "
          "harmonic_active_energy_export# flicker_short_l1 flicker_long_l3 key_1742");
    CHECK(column_names({1, 99, 103, 1736},
                       {{"wiring", std::string{"delta"}}, {"voltage_harmonics_as", std::string{"rms"}}}) ==
          "key_1 harmonic_voltage_l1_l2_h2_mean harmonic_ratio_current_l1_h2_mean% flicker_short_l1_l2");
}

TEST_CASE("PEM735 data sets leave out unused and repeated columns, and survive any length") {
    const std::vector<Column> columns{{"net", true, 1}, {}, {"net", true, 1}, {"ratio", false, 100}};
    const std::vector<std::uint16_t> words{0xFFFF, 0xFFFE, 1, 2, 3, 4, 0x3F00, 0, 0x0E0D, 0x1B0E, 0x2009, 0};
    const auto entry = decode_data_set(words, columns, 8);
    CHECK(entry_text(entry) == " net=-2 ratio=50");
    CHECK_FALSE(entry.clock);  // month 13
    CHECK(entry_text(decode_data_set(Registers{words}.first(7), columns, 8)) == " net=-2");
}

TEST_CASE("PEM735 cursors keep their stored form") {
    const Cursor cursor{2, 4294967301, 3735928559U, std::nullopt, Time{Duration{1772366398120}}};
    CHECK(format_cursor(cursor) == "2 4294967301 3735928559 - 1772366398120");
    CHECK(parse_cursor("2 4294967301 3735928559 - 1772366398120 from a later release") == cursor);
    CHECK(parse_cursor("0 0 - - -") == Cursor{});
    for (const auto* damaged : {"", "0 1 - -", "0 x - - -", "- 1 - - -", "0 1 4294967296 - -", "0 -1 - - -"}) {
        CHECK_FALSE(parse_cursor(damaged));
    }
    // FNV-1a of "foobar", from that hash's published test vectors.
    CHECK(fingerprint(std::array<std::uint16_t, 3>{0x666F, 0x6F62, 0x6172}) == 0xBF9CF968);
}

}  // namespace
}  // namespace m2m::devices::pem735
