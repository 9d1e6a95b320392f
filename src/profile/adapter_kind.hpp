#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace m2m::profile {

/// The families of meters that need code beside their profile. This is the only list of them: the compiler reports
/// each switch that lacks a new one.
enum class AdapterKind : std::uint8_t { none, pem735, dm5000, emmod201 };

/// The values of a profile's `adapter` key, in the same order.
constexpr std::array<std::string_view, 4> adapter_names{"", "pem735", "dm5000", "emmod201"};

}  // namespace m2m::profile
