#pragma once

#include <array>
#include <cstdint>
#include <span>

namespace m2m::modbus {

/// The checksum of an RTU frame, which carries its low byte first. Over a whole, intact frame it is zero.
inline std::uint16_t crc16(std::span<const std::uint8_t> bytes) {
    static constexpr auto table = [] {
        std::array<std::uint16_t, 256> entries{};
        for (unsigned byte = 0; byte < entries.size(); ++byte) {
            unsigned crc = byte;
            for (int bit = 0; bit < 8; ++bit) {
                crc = (crc & 1U) != 0 ? (crc >> 1U) ^ 0xA001U : crc >> 1U;
            }
            entries[byte] = static_cast<std::uint16_t>(crc);
        }
        return entries;
    }();

    std::uint16_t crc = 0xFFFF;
    for (const std::uint8_t byte : bytes) {
        crc = static_cast<std::uint16_t>((crc >> 8U) ^ table[(crc ^ byte) & 0xFFU]);
    }
    return crc;
}

}  // namespace m2m::modbus
