#include "simulator/meter/instrument.hpp"

#include <algorithm>
#include <cmath>

namespace m2m::simulator {
namespace {

constexpr double averaging_seconds = 60;
constexpr int past_samples = 24;
constexpr int past_spacing_seconds = 977;  // a prime, so that it does not keep step with the load

/// In the counter's unit per second.
double counting_rate(const Slot& slot, const Sample& sample, std::span<const Pin> pins) {
    constexpr double watt_seconds_per_kwh = 3.6e6;
    auto quantity = slot.meaning.quantity;
    if (quantity.kind == Quantity::Kind::seconds || slot.point->unit == "s") {
        return 1;
    }
    if (quantity.kind < Quantity::Kind::active || quantity.kind > Quantity::Kind::distortion) {
        return 0.05;
    }
    if (slot.point->counter == profile::Counter::rising && quantity.flow == Quantity::Flow::net) {
        quantity.flow = Quantity::Flow::total;
    }
    const double watts = measure(sample, quantity, pins);
    return std::isfinite(watts) ? watts / watt_seconds_per_kwh : 0;
}

}  // namespace

Instrument::Instrument(std::uint32_t seed, Time start, bool steady_extremes)
    : load_(seed), start_(start), steady_extremes_(steady_extremes), time_(start) {}

void Instrument::connect(const Wiring& wiring) {
    wiring_ = wiring;
    past_ = {};
    advance(seconds_, time_);
}

void Instrument::advance(double seconds, Time time) {
    seconds_ = seconds;
    time_ = time;
    present_.reset();
    means_.clear();
}

const Sample& Instrument::sample_for(const Meaning& meaning) {
    if (!meaning.mean) {
        if (!present_) {
            present_ = load_.at(seconds_, wiring_);
        }
        return *present_;
    }
    const auto [mean, is_new] = means_.try_emplace(meaning.periods_ago);
    if (is_new) {
        mean->second = load_.at(seconds_ - meaning.periods_ago * averaging_seconds, wiring_, averaging_seconds);
    }
    return mean->second;
}

double Instrument::reading(const Meaning& meaning) {
    return measure(sample_for(meaning), meaning.quantity, pins_);
}

void Instrument::pin(const Quantity& quantity, double value) {
    release(quantity);
    pins_.push_back({quantity, value});
}

void Instrument::release(const Quantity& quantity) {
    std::erase_if(pins_, [&quantity](const Pin& pin) { return pin.quantity == quantity; });
}

void Instrument::accumulate(std::span<const Slot* const> counters, const std::function<bool(const Slot&)>& counts) {
    const double elapsed = seconds_ - counted_until_;
    if (elapsed <= 0) {
        return;
    }
    // The load averages itself in closed form, so one step is enough however long ago the last was.
    const auto mean = load_.at(seconds_, wiring_, elapsed);
    counted_until_ = seconds_;
    for (const auto* slot : counters) {
        if (!slot->meaning.past && counts(*slot)) {
            auto& count = counter(*slot);
            count += counting_rate(*slot, mean, pins_) * elapsed;
            if (slot->point->wrap > 0) {
                count = std::fmod(count, slot->point->wrap);
            }
        }
    }
}

double& Instrument::counter(const Slot& slot) {
    const auto [count, is_new] = counters_.try_emplace(place_of(slot.span));
    if (is_new) {
        count->second = to_number(slot.point->initial).value_or(starting_count(slot));
    }
    return count->second;
}

/// As after some weeks of consuming and two days of feeding in, so that totals, tariffs and directions add up.
double Instrument::starting_count(const Slot& slot) const {
    constexpr double hour = 3600;
    const auto sample = load_.at(0, wiring_);
    const double share = slot.meaning.tariff == 0   ? 1
                         : slot.meaning.tariff == 1 ? 0.7
                         : slot.meaning.tariff == 2 ? 0.3
                                                    : 0;
    return share * hour * (1000 * counting_rate(slot, sample, {}) + 50 * counting_rate(slot, sample.reversed(), {}));
}

Instrument::Peak Instrument::starting_peak(const Slot& slot) {
    auto& past = past_[slot.meaning.mean ? 1 : 0];
    while (past.size() < past_samples) {
        const auto ago = static_cast<double>(past.size() + 1) * past_spacing_seconds;
        past.push_back(load_.at(-ago, wiring_, slot.meaning.mean ? averaging_seconds : 0));
    }
    std::array<double, past_samples> values{};
    std::ranges::transform(past, values.begin(),
                           [&slot](const Sample& sample) { return measure(sample, slot.meaning.quantity); });
    const auto range = std::minmax_element(values.begin(), values.end());
    const bool is_max = slot.meaning.is_max;
    const auto peak = is_max ? range.second : range.first;

    // Extremes that do not follow the load must lie beyond what it will do.
    const double margin = steady_extremes_ ? (*range.second - *range.first) / 2 : 0;
    double value = *peak + (is_max ? margin : -margin);
    if (*range.first >= 0) {
        value = std::max(value, 0.0);
    }
    if (slot.meaning.quantity.kind == Quantity::Kind::power_factor) {
        value = std::min(value, 1.0);
    }
    const auto ago = std::chrono::seconds((peak - values.begin() + 1) * past_spacing_seconds) +
                     std::chrono::days(slot.meaning.past ? 31 : 0);
    return {to_number(slot.point->initial).value_or(value), start_ - ago};
}

Instrument::Peak& Instrument::extreme(const Slot& slot) {
    const auto [entry, is_new] = extremes_.try_emplace(place_of(slot.span));
    auto& peak = entry->second;
    if (is_new) {
        peak = starting_peak(slot);
    }
    const auto is_pinned = [&slot](const Pin& pin) { return pin.quantity == slot.meaning.quantity; };
    if (slot.meaning.past || (steady_extremes_ && (slot.meaning.mean || std::ranges::none_of(pins_, is_pinned)))) {
        return peak;
    }
    const double present = reading(slot.meaning);
    if (slot.meaning.is_max ? present > peak.value : present < peak.value) {
        peak = {present, time_};
    }
    return peak;
}

void Instrument::reset_extreme(const Slot& slot) {
    extremes_[place_of(slot.span)] = slot.meaning.past ? Peak{} : Peak{reading(slot.meaning), time_};
}

}  // namespace m2m::simulator
