#include "devices/pem735/peak_demand.hpp"

#include "devices/pem735/entry.hpp"
#include "devices/refusal_search.hpp"

namespace m2m::devices::pem735 {
namespace {

/// Sections 5.7.5 and 5.7.6.
bool is_peak_current(const profile::Point* point) {
    return Span{Table::holding, 6700, 72}.contains(point->encoding.span) && point->unit == "A";
}

}  // namespace

modbus::Result<> PeakDemandCheck::prepare(Meter& meter, const profile::Group& group) {
    constexpr std::uint32_t primary_address = 7004;
    constexpr std::uint32_t largest_primary = 30'000;
    constexpr double most_overload = 4;
    if (std::ranges::none_of(group.points, is_peak_current)) {
        return modbus::Done{};
    }
    const auto words = meter.read_registers(primary_address, 2);
    if (!words && !refuses_addresses(words.fault())) {
        return words.fault();
    }
    const auto primary = words ? unsigned_at(*words, 0) : 0;
    most_amperes_ = most_overload * (primary == 0 ? largest_primary : std::min(primary, largest_primary));
    return modbus::Done{};
}

void PeakDemandCheck::drop_impossible(const profile::Group& group, std::span<Value> values) const {
    for (std::size_t index = 0; index < values.size(); ++index) {
        if (is_peak_current(group.points[index]) &&
            !profile::Range{0, most_amperes_}.contains(to_number(values[index]).value_or(0))) {
            values[index] = Null{};
        }
    }
}

}  // namespace m2m::devices::pem735
