#pragma once

#include <array>
#include <span>
#include <string_view>

#include "records/record.hpp"

// The DM5000 keeps the means of its last five intervals, with no time and no counter. A finished interval shows only
// in that the older ones have moved along.
namespace m2m::devices::dm5000 {

constexpr std::string_view log_name = "load_profile";

/// Section 5.5.1: five quantities, each with its last mean and the four before it.
constexpr std::uint32_t history_address = 2010;
constexpr std::size_t quantities = 5;
constexpr std::size_t depth = 5;
constexpr std::uint32_t history_registers = 2 * quantities * depth;

/// The means of one interval, as the bits of their floats: a NaN must equal itself.
using Interval = std::array<std::uint32_t, quantities>;
/// The newest first.
using History = std::array<Interval, depth>;

History decode_history(std::span<const std::uint16_t> words);

/// How far the history has been recorded. Stored as words with a space between them:
///
///     1 <origin> <next> <25 means>
///
/// The 1 is the format. The means are those of `seen` in its order, as hexadecimal bits; the rest is decimal.
struct Cursor {
    /// When the log was first read or last had a gap, in Unix seconds. It keeps the keys unique even if the cursor is
    /// lost or a power cut sets it back.
    std::int64_t origin = 0;
    std::uint64_t next = 0;  ///< the number of the next record; its key is "<origin>/<number>"
    History seen{};
};

std::string format_cursor(const Cursor& cursor);
std::optional<Cursor> parse_cursor(const std::string& text);

/// How many intervals have finished between the two, at the least. Nothing if they have no interval in common.
std::optional<std::size_t> find_shift(const History& before, const History& now);

struct ReadContext {
    Time now;
    bool watching = false;  ///< this process made the previous read, with no outage since
    bool backfill = false;
};

/// The records and the cursor that follow from `history`. Empty if it is as the stored cursor saw it.
records::Batch follow_history(const records::Cursors& cursors, const History& history, const ReadContext& context);

/// Whether follow_history() would find nothing in common with what it saw last.
bool has_no_overlap(const records::Cursors& cursors, const History& history);

}  // namespace m2m::devices::dm5000
