#pragma once

#include <cstdint>

namespace m2m {

/// The four address spaces of Modbus.
enum class Table : std::uint8_t { holding, input, coil, discrete };

constexpr bool holds_bits(Table table) {
    return table == Table::coil || table == Table::discrete;
}

/// Consecutive registers or bits, by their address on the wire.
struct Span {
    Table table = Table::holding;
    std::uint16_t address = 0;
    std::uint32_t count = 0;

    constexpr std::uint32_t end() const { return address + count; }
    constexpr bool contains(const Span& other) const {
        return table == other.table && address <= other.address && other.end() <= end();
    }
    bool operator==(const Span&) const = default;
};

}  // namespace m2m
