#include "simulator/load/quantity.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <string>
#include <utility>

namespace m2m::simulator {
namespace {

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

Quantity::Kind kind_by_name(const PointName& name) {
    using enum Quantity::Kind;
    static constexpr auto rows = std::to_array<NameRow<Quantity::Kind>>({
        {"_power_factor_", power_factor},
        {"_cos_phi_", power_factor},
        {"_tan_phi_", tan_phi},
        {"_reactive_factor_", reactive_factor},
        {"_load_factor_", load_factor},
        {"_k_factor_", k_factor},
        {"_crest_factor_", crest_factor},
        {"_active_", active},
        {"_reactive_", reactive},
        {"_apparent_", apparent},
        {"_distortion_power_", distortion},
        {"_frequency_deviation_", frequency_deviation},
        {"_frequency_", frequency},
        {"_rotation_field_", rotation},
        {"_flicker_", flicker},
        {"_operating_time_", seconds},
        {"_angle_voltage_", angle},
        {"_angle_current_", angle},
        {"_angle_", lag},
        {"_tdd_", rated_ratio},
        {"_ratio_rated_", rated_ratio},
        {"_thd_", ratio},
        {"_tihd_", ratio},
        {"harmonic_ratio_", ratio},
        {"_unbalance_voltage_zero_", zero_unbalance},
        {"_unbalance_current_zero_", zero_unbalance},
        {"_unbalance_", unbalance},
        {"_deviation_", deviation},
        {"_spread_", deviation},
        {"_positive_sequence_", positive_sequence},
        {"_negative_sequence_", negative_sequence},
        {"_zero_sequence_", zero_sequence},
        {"_real_", real},
        {"_imaginary_", imaginary},
        {"_voltage_", rms},
        {"_current_", rms},
    });
    return name.first_of(rows, unknown);
}

Quantity::Kind kind_by_unit(std::string_view unit) {
    using enum Quantity::Kind;
    static constexpr auto rows = std::to_array<NameRow<Quantity::Kind>>({
        {"_V_", rms},
        {"_A_", rms},
        {"_W_", active},
        {"_kWh_", active},
        {"_var_", reactive},
        {"_kvarh_", reactive},
        {"_VA_", apparent},
        {"_kVAh_", apparent},
        {"_Hz_", frequency},
    });
    return PointName(unit).first_of(rows, unknown);
}

Quantity::Channel channel_by_name(const PointName& name) {
    using enum Quantity::Channel;
    static constexpr auto rows = std::to_array<NameRow<Quantity::Channel>>({
        {"_l1_l2_", l1_l2},
        {"_l2_l3_", l2_l3},
        {"_l3_l1_", l3_l1},
        {"_l1_", l1},
        {"_l2_", l2},
        {"_l3_", l3},
        {"_pe_", earth},
        {"_n_", neutral},
        {"_l4_", neutral},
        {"_ll_average_", line_average},
        {"_average_", average},
    });
    return name.first_of(rows, Quantity::Channel::system);
}

Quantity::Part part_by_name(const PointName& name) {
    using enum Quantity::Part;
    static constexpr auto rows = std::to_array<NameRow<Quantity::Part>>({
        {"_fundamental_", fundamental},
        {"_cos_phi_", fundamental},
        {"_year_", whole},
        {"_odd_", odd},
        {"_even_", even},
        {"harmonic_", harmonics},
        {"_thd_", harmonics},
        {"_tihd_", harmonics},
        {"_tdd_", harmonics},
    });
    return name.first_of(rows, whole);
}

Quantity::Flow flow_by_name(const PointName& name) {
    using enum Quantity::Flow;
    static constexpr auto rows = std::to_array<NameRow<Quantity::Flow>>({
        {"_import_", forward},
        {"_export_", backward},
        {"_inductive_", forward},
        {"_capacitive_", backward},
        {"_over_", forward},
        {"_under_", backward},
        {"_total_", total},
    });
    return name.first_of(rows, net);
}

int quadrant_by_name(const PointName& name) {
    static constexpr auto rows = std::to_array<NameRow<int>>({
        {"_inductive_import_", 1},
        {"_capacitive_export_", 2},
        {"_inductive_export_", 3},
        {"_capacitive_import_", 4},
    });
    return name.first_of(rows, 0);
}

}  // namespace

Meaning meaning_of(std::string_view name, std::string_view unit) {
    const PointName words(name);
    const auto kind = kind_by_name(words);
    Meaning meaning;
    meaning.quantity = {
        .kind = kind == Quantity::Kind::unknown ? kind_by_unit(unit) : kind,
        .channel = channel_by_name(words),
        .part = part_by_name(words),
        .flow = flow_by_name(words),
        .of_current = words.has("_current_") || unit == "A" || kind == Quantity::Kind::k_factor,
        .interharmonic = words.has("_interharmonic_") || words.has("_tihd_"),
        .quadrant = kind == Quantity::Kind::reactive ? quadrant_by_name(words) : 0,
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
