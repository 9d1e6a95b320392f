#include "devices/pem735/data_set.hpp"

#include <algorithm>
#include <array>

#include "base/lookup.hpp"

namespace m2m::devices::pem735 {
namespace {

/// Keys that stand for consecutive values of the register map. So the profile alone names and scales a quantity.
struct KeyRun {
    std::uint16_t first;
    std::uint16_t last;
    std::uint16_t address;
};

constexpr std::uint16_t first_energy_key = 1721;
constexpr std::uint16_t last_energy_key = 1735;

constexpr auto key_runs = std::to_array<KeyRun>({
    {1, 12, 0},
    {13, 14, 58},
    {15, 31, 24},
    {32, 594, 3000},
    {595, 1157, 4300},
    {1158, 1720, 5500},
    {1721, 1722, 300},
    {1723, 1723, 306},
    {1724, 1724, 304},
    {1725, 1726, 308},
    {1727, 1727, 314},
    {1728, 1728, 312},
    {1729, 1729, 316},
    {1730, 1733, 352},
    {1734, 1734, 60400},
    {1735, 1735, 60404},
    {1736, 1741, 228},
});

const profile::Point* point_of_key(std::uint16_t key, const profile::Layout& layout) {
    const auto* const run = std::ranges::find_if(key_runs, [key](const KeyRun& each) { return key <= each.last; });
    if (run == key_runs.end()) {
        return nullptr;
    }
    const Span wanted{Table::holding, static_cast<std::uint16_t>(run->address + 2 * (key - run->first)), 2};
    const auto* found = find_by(
        layout.points(), [](auto* point) { return point->encoding.span; }, wanted);
    return found != nullptr ? *found : nullptr;
}

Value column_value(Registers words, std::size_t offset, const Column& column) {
    if (!column.integer) {
        return float_at(words, offset, column.scale);
    }
    const auto count = signed_at(words, offset);
    return column.scale == 1 ? Value{count} : Value{round_off_noise(static_cast<double>(count) * column.scale)};
}

}  // namespace

std::vector<Column> recorder_columns(Registers keys, const profile::Layout& layout) {
    std::vector<Column> columns;
    for (const auto key : keys) {
        const bool integer = first_energy_key <= key && key <= last_energy_key;
        if (key == 0) {
            columns.emplace_back();
        } else if (const auto* point = point_of_key(key, layout)) {
            columns.push_back({point->name, integer, point->scale});
        } else {
            columns.push_back({"key_" + std::to_string(key), integer, 1});
        }
    }
    return columns;
}

std::vector<Column> energy_log_columns(Registers keys, double scale) {
    constexpr std::array names{"active_energy_import", "active_energy_export", "reactive_energy_import",
                               "reactive_energy_export", "apparent_energy"};
    std::vector<Column> columns;
    for (const auto key : keys) {
        columns.push_back(key < names.size() ? Column{names.at(key), true, scale}
                                             : Column{"key_" + std::to_string(key), true, 1});
    }
    return columns;
}

Entry decode_data_set(Registers words, std::span<const Column> columns, std::size_t clock_offset) {
    Entry entry;
    if (clock_offset <= words.size() && words.size() - clock_offset >= clock_width) {
        entry.clock = clock_at(words, clock_offset);
    }
    for (std::size_t index = 0; index < std::min(columns.size(), words.size() / 2); ++index) {
        const auto& column = columns[index];
        if (!column.name.empty() && find_by(entry.values, &Field::name, column.name) == nullptr) {
            entry.values.push_back({column.name, column_value(words, 2 * index, column)});
        }
    }
    return entry;
}

Entry decode_report(Registers words, const profile::Profile& profile, const profile::DecodeContext& context) {
    Entry entry;
    if (words.size() >= report_header_width && unsigned_at(words, 4) != 0) {
        entry.clock = LocalTime{std::chrono::seconds{unsigned_at(words, 4)}};
    }
    const Span report{Table::holding, report_address, static_cast<std::uint32_t>(words.size())};
    for (const auto& point : profile.points) {
        const auto& span = point.encoding.span;
        if (!point.is_sum() && !point.remainder && report.contains(span) && applies(point.when, context.setup)) {
            const auto own = words.subspan(span.address - report_address, span.count);
            entry.values.push_back({point.name, profile::decode(point, own, {}, context)});
        }
    }
    return entry;
}

}  // namespace m2m::devices::pem735
