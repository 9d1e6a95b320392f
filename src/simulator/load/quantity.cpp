#include "simulator/load/quantity.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <string>
#include <utility>

namespace m2m::simulator {
namespace {

using Kind = Quantity::Kind;
using Channel = Quantity::Channel;
using Part = Quantity::Part;
using Flow = Quantity::Flow;

/// A name with `_` at both ends, so that a search for "_l1_" finds whole words only.
class PointName {
public:
    explicit PointName(std::string_view name) : text_("_" + std::string(name) + "_") {}

    bool has(std::string_view words) const { return text_.find(words) != std::string::npos; }

    /// The value of the first row whose words occur.
    template <typename T, std::size_t Size>
    T first_of(const std::array<std::pair<std::string_view, T>, Size>& rows, T otherwise) const {
        const auto row = std::ranges::find_if(rows, [this](const auto& each) { return has(each.first); });
        return row == rows.end() ? otherwise : row->second;
    }

    /// 13 for "_h" in "…_h13_…"; 0 if there is none.
    int number_after(std::string_view prefix) const {
        for (auto at = text_.find(prefix); at != std::string::npos; at = text_.find(prefix, at + 1)) {
            int number = 0;
            if (std::from_chars(text_.data() + at + prefix.size(), text_.data() + text_.size(), number).ec ==
                std::errc{}) {
                return number;
            }
        }
        return 0;
    }

private:
    std::string text_;
};

template <typename T>
using NameRow = std::pair<std::string_view, T>;

constexpr auto kinds_by_name = std::to_array<NameRow<Kind>>({
    {"_power_factor_", Kind::power_factor},
    {"_cos_phi_", Kind::power_factor},
    {"_tan_phi_", Kind::tan_phi},
    {"_reactive_factor_", Kind::reactive_factor},
    {"_load_factor_", Kind::load_factor},
    {"_k_factor_", Kind::k_factor},
    {"_crest_factor_", Kind::crest_factor},
    {"_active_", Kind::active},
    {"_reactive_", Kind::reactive},
    {"_apparent_", Kind::apparent},
    {"_distortion_power_", Kind::distortion},
    {"_frequency_deviation_", Kind::frequency_deviation},
    {"_frequency_", Kind::frequency},
    {"_rotation_field_", Kind::rotation},
    {"_flicker_", Kind::flicker},
    {"_operating_time_", Kind::seconds},
    {"_angle_voltage_", Kind::angle},
    {"_angle_current_", Kind::angle},
    {"_angle_", Kind::lag},
    {"_tdd_", Kind::rated_ratio},
    {"_ratio_rated_", Kind::rated_ratio},
    {"_thd_", Kind::ratio},
    {"_tihd_", Kind::ratio},
    {"harmonic_ratio_", Kind::ratio},
    {"_unbalance_voltage_zero_", Kind::zero_unbalance},
    {"_unbalance_current_zero_", Kind::zero_unbalance},
    {"_unbalance_", Kind::unbalance},
    {"_deviation_", Kind::deviation},
    {"_spread_", Kind::deviation},
    {"_positive_sequence_", Kind::positive_sequence},
    {"_negative_sequence_", Kind::negative_sequence},
    {"_zero_sequence_", Kind::zero_sequence},
    {"_real_", Kind::real},
    {"_imaginary_", Kind::imaginary},
    {"_voltage_", Kind::rms},
    {"_current_", Kind::rms},
});

constexpr auto kinds_by_unit = std::to_array<NameRow<Kind>>({
    {"_V_", Kind::rms},
    {"_A_", Kind::rms},
    {"_W_", Kind::active},
    {"_kWh_", Kind::active},
    {"_var_", Kind::reactive},
    {"_kvarh_", Kind::reactive},
    {"_VA_", Kind::apparent},
    {"_kVAh_", Kind::apparent},
    {"_Hz_", Kind::frequency},
});

constexpr auto channels_by_name = std::to_array<NameRow<Channel>>({
    {"_l1_l2_", Channel::l1_l2},
    {"_l2_l3_", Channel::l2_l3},
    {"_l3_l1_", Channel::l3_l1},
    {"_l1_", Channel::l1},
    {"_l2_", Channel::l2},
    {"_l3_", Channel::l3},
    {"_pe_", Channel::earth},
    {"_n_", Channel::neutral},
    {"_l4_", Channel::neutral},
    {"_ll_average_", Channel::line_average},
    {"_average_", Channel::average},
});

constexpr auto parts_by_name = std::to_array<NameRow<Part>>({
    {"_fundamental_", Part::fundamental},
    {"_cos_phi_", Part::fundamental},
    {"_year_", Part::whole},
    {"_odd_", Part::odd},
    {"_even_", Part::even},
    {"harmonic_", Part::harmonics},
    {"_thd_", Part::harmonics},
    {"_tihd_", Part::harmonics},
    {"_tdd_", Part::harmonics},
});

constexpr auto flows_by_name = std::to_array<NameRow<Flow>>({
    {"_import_", Flow::forward},
    {"_export_", Flow::backward},
    {"_inductive_", Flow::forward},
    {"_capacitive_", Flow::backward},
    {"_over_", Flow::forward},
    {"_under_", Flow::backward},
    {"_total_", Flow::total},
});

constexpr auto quadrants_by_name = std::to_array<NameRow<int>>({
    {"_inductive_import_", 1},
    {"_capacitive_export_", 2},
    {"_inductive_export_", 3},
    {"_capacitive_import_", 4},
});

}  // namespace

Meaning meaning_of(std::string_view name, std::string_view unit) {
    const PointName words(name);
    const auto kind = words.first_of(kinds_by_name, Kind::unknown);
    Meaning meaning;
    meaning.quantity = {
        .kind = kind == Kind::unknown ? PointName(unit).first_of(kinds_by_unit, Kind::unknown) : kind,
        .channel = words.first_of(channels_by_name, Channel::system),
        .part = words.first_of(parts_by_name, Part::whole),
        .flow = words.first_of(flows_by_name, Flow::net),
        .of_current = words.has("_current_") || unit == "A" || kind == Kind::k_factor,
        .interharmonic = words.has("_interharmonic_") || words.has("_tihd_"),
        .quadrant = kind == Kind::reactive ? words.first_of(quadrants_by_name, 0) : 0,
        .order = words.number_after("_h"),
    };
    meaning.energy = unit == "kWh" || unit == "kvarh" || unit == "kVAh";
    meaning.tariff = words.number_after("_t");
    meaning.mean = words.has("_mean_") || words.has("_trend_") || words.has("_demand_");
    meaning.is_max = words.has("_max_") || words.has("_peak_");
    meaning.is_min = words.has("_min_");
    meaning.periods_ago = words.number_after("_previous_");
    meaning.past = words.has("_last_month_") || words.has("_year_") || words.number_after("_peak_") > 1;
    return meaning;
}

}  // namespace m2m::simulator
