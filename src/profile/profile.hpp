#pragma once

#include <algorithm>
#include <array>

#include "base/time.hpp"
#include "profile/command.hpp"
#include "profile/point.hpp"
#include "profile/recognition.hpp"

namespace m2m::profile {

/// The families of meters that need code beside their profile. This is the only list of them: the compiler reports
/// each switch that lacks a new one.
enum class AdapterKind : std::uint8_t { none, pem735, dm5000, emmod201, sunspec };

/// The values of a profile's `adapter` key, in the same order.
constexpr std::array<std::string_view, 5> adapter_names{"", "pem735", "dm5000", "emmod201", "sunspec"};

struct ReadableSpan {
    Span span;
    When when;
};

/// Something about a device that cannot be read from it, and so is a key of its configuration.
struct Option {
    std::string name;
    std::vector<std::string> values;
    std::string preset;     ///< the default
    bool required = false;  ///< it has no default; `preset` is then the first value, for the simulator
};

/// What a profile's addresses, types and scales rest on.
struct Evidence {
    std::string document;              ///< the vendor's
    std::vector<std::string> drivers;  ///< other programs that agree
    std::string capture;               ///< registers from a real meter
};

/// A model of meter, with every repeat expanded. Immutable, and shared by all devices of that model.
struct Profile {
    std::string name;
    std::string vendor;
    std::string model;
    Evidence evidence;
    std::vector<std::string> traps;
    AdapterKind adapter = AdapterKind::none;
    bool is_reversed = false;  ///< It was made by reversed().
    /// Of the source text, with what it extends: equal for a profile that a reload found unchanged.
    std::size_t fingerprint = 0;

    int address_base = 0;              ///< of the holding registers, and of each table without its own
    std::map<Table, int> table_bases;  ///< see base_of()
    Order word_order = Order::high_first;
    Order byte_order = Order::high_first;
    Duration request_delay{};
    Duration min_timeout{};
    std::vector<int> functions;
    std::uint16_t max_registers = 125;  ///< in one read
    /// What may be read besides the points' own registers.
    std::vector<ReadableSpan> readable;

    std::vector<Option> options;
    Setup parameters;  ///< for the adapter

    std::vector<Point> points;  ///< in the order of the file
    std::vector<Command> commands;

    Recognition recognition;
    Recognitions all_recognitions;  ///< of its catalog

    /// The address that the manual prints for wire address 0 of the table.
    int base_of(Table table) const { return table_bases.contains(table) ? table_bases.at(table) : address_base; }
    bool has_function(int code) const { return std::ranges::find(functions, code) != functions.end(); }
};

}  // namespace m2m::profile
