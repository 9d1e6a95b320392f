#include "devices/counter_guard.hpp"

#include <algorithm>
#include <cmath>

namespace m2m::devices {
namespace {

double seconds_between(Instant earlier, Instant later) {
    return std::max(std::chrono::duration<double>(later - earlier).count(), 1e-3);
}

}  // namespace

bool CounterGuard::History::expects(double number, bool net, Instant now) const {
    if (!value) {
        return false;
    }
    const double change = number - *value;
    return (net || change >= 0) && std::abs(change) <= 2 * usual_rate * seconds_between(at, now);
}

void CounterGuard::History::accept(double number, Instant now) {
    const double rate = value ? std::abs(number - *value) / seconds_between(at, now) : 0;
    // A rate counts once it has been seen three times running, so a reset and a preset do not widen what is expected.
    usual_rate = std::max(0.9 * usual_rate, std::min({rate, last_rates[0], last_rates[1]}));
    last_rates = {rate, last_rates[0]};
    value = number;
    at = now;
}

const Value* CounterGuard::choose(std::size_t point, bool net, Instant now) const {
    std::vector<std::pair<double, const Value*>> numbers;
    for (auto read = reads_.rbegin(); read != reads_.rend(); ++read) {
        const auto& value = (*read)[point];
        if (const auto number = to_number(value)) {
            if (histories_[point].expects(*number, net, now)) {
                return &value;
            }
            numbers.emplace_back(*number, &value);
        }
    }
    if (numbers.empty()) {
        return &reads_.back()[point];
    }
    std::sort(numbers.begin(), numbers.end());
    if (numbers.size() == 3 || (numbers.size() == 2 && numbers[0].first == numbers[1].first)) {
        return numbers[1].second;
    }
    static const Value undecided;
    return reads_.size() == 3 ? &undecided : nullptr;
}

std::optional<std::vector<Value>> CounterGuard::judge(const profile::Group& group, std::vector<Value> values,
                                                      Instant now) {
    const auto is_counter = [](const profile::Point* point) { return point->counter != profile::Counter::no; };
    if (std::none_of(group.points.begin(), group.points.end(), is_counter)) {
        return values;
    }
    histories_.resize(values.size());
    reads_.push_back(values);
    for (std::size_t index = 0; index < values.size(); ++index) {
        if (is_counter(group.points[index])) {
            const auto* chosen = choose(index, group.points[index]->counter == profile::Counter::net, now);
            if (chosen == nullptr) {
                return std::nullopt;
            }
            values[index] = *chosen;
        }
    }
    reads_.clear();
    for (std::size_t index = 0; index < values.size(); ++index) {
        if (const auto number = to_number(values[index]); number && is_counter(group.points[index])) {
            histories_[index].accept(*number, now);
        }
    }
    return values;
}

}  // namespace m2m::devices
