#include "devices/emmod201/logger_registers.hpp"

#include <array>
#include <bit>
#include <cmath>

namespace m2m::devices::emmod201 {
namespace {

constexpr unsigned column_count = 14;
constexpr unsigned power_columns = 5;
/// The bit of register 540 for each of the power columns: a data set has P before Q, the register Q before P.
constexpr std::array<unsigned, power_columns> mode_bits{11, 10, 13, 12, 14};
constexpr float overload = 9e30F;

std::string column_name(std::uint32_t code, unsigned column) {
    if ((code & Columns::of_a230) == 0) {
        return column == 0 ? "active_power_mean" : "reactive_power_mean";
    }
    const bool by_direction = (code & Columns::import_export) != 0;
    switch (column) {
        case 0:
            return "active_power_import_mean";
        case 1:
            return by_direction ? "reactive_power_import_mean" : "reactive_power_inductive_mean";
        case 2:
            return "active_power_export_mean";
        case 3:
            return by_direction ? "reactive_power_export_mean" : "reactive_power_capacitive_mean";
        case 4:
            return "apparent_power_mean";
        default:
            return "custom_" + std::to_string(column - power_columns + 1) + "_mean";
    }
}

/// Section 4.6: a frequency or power factor that cannot be measured lies outside its range.
bool in_range(std::uint16_t source, float mean) {
    constexpr std::uint16_t frequency = 25;
    constexpr std::uint16_t first_power_factor = 26;
    constexpr std::uint16_t last_power_factor = 29;
    if (source == frequency) {
        return mean >= 45 && mean <= 65;
    }
    return source < first_power_factor || source > last_power_factor || std::abs(mean) <= 1;
}

}  // namespace

bool Columns::has_custom(std::size_t custom) const {
    return (code >> (power_columns + custom) & 1U) != 0;
}

std::size_t Columns::count() const {
    return std::popcount(code & ((1U << column_count) - 1));
}

Fields Columns::decode(std::span<const std::uint16_t> words) const {
    Fields values;
    for (unsigned column = 0; column < column_count; ++column) {
        if ((code >> column & 1U) != 0) {
            const auto low = 2 * values.size();
            const auto mean = std::bit_cast<float>(std::uint32_t{words[low + 1]} << 16U | words[low]);
            const bool valid = std::abs(mean) < overload &&
                               (column < power_columns || in_range(sources[column - power_columns], mean));
            values.push_back({column_name(code, column), valid ? Value{mean} : Value{}});
        }
    }
    return values;
}

LoggerSetup decode_setup(std::span<const std::uint16_t> words) {
    const auto at = [&](std::uint32_t address) { return std::uint32_t{words[address - setup_address]}; };
    const bool a230 = words.size() == setup_registers(true);

    LoggerSetup setup;
    auto& code = setup.columns.code;
    for (unsigned column = 0; column < (a230 ? power_columns : 2); ++column) {
        code |= (at(540) >> mode_bits[column] & 1U) << column;
    }
    if (a230) {
        code |= (at(564) & 0x01FFU) << power_columns | Columns::of_a230;
        const bool logs_reactive_power = (code & 0b1010U) != 0;
        code |= logs_reactive_power && (at(541) & 0x0080U) != 0 ? Columns::import_export : 0;
        for (unsigned custom = 0; custom < setup.columns.sources.size(); ++custom) {
            if (setup.columns.has_custom(custom)) {
                const auto source = at(565 + custom / 2) >> (custom % 2 * 8) & 0xFFU;
                setup.columns.sources[custom] = static_cast<std::uint16_t>(source);
            }
        }
    }
    const bool input_ends_intervals = at(539) >> 14U == 2;
    setup.interval = std::chrono::minutes{input_ends_intervals ? 0 : at(539) >> 8U & 0x3FU};
    return setup;
}

Status decode_status(std::span<const std::uint16_t> words) {
    Status status{.values = words[1],
                  .full = (words[0] & 0x0100U) != 0 && words[1] > 0,
                  .mode = static_cast<std::uint16_t>(words[0] & 0xFE00U),
                  .power_failures = words[0] & 0x00FFU};
    for (const auto address : words.subspan(2)) {
        if (address >= data_address) {
            status.breaks.push_back(address - data_address);
        }
    }
    return status;
}

}  // namespace m2m::devices::emmod201
