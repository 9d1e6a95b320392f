#pragma once

#include "devices/emmod201/logger_registers.hpp"

namespace m2m::devices::emmod201 {

/// Stands for one data set: the 64-bit FNV-1a hash of its registers, each with its high byte first.
using Fingerprint = std::uint64_t;
Fingerprint fingerprint(std::span<const std::uint16_t> words);

/// Where the recorded part of the logger ends, in a form that can be found again after everything has moved.
///
/// The last few data sets would not do: with no load they are all alike, and so are those that follow. The pattern
/// is therefore the last place where the data changed, and the identical sets after it are counted.
struct Checkpoint {
    static constexpr std::size_t pattern_size = 8;

    /// How many data sets, from the start of the logger as it was then, are dealt with.
    std::size_t position = 0;
    /// Consecutive data sets, the oldest first. The last two differ; there is only one if no change is known.
    std::vector<Fingerprint> pattern;
    /// How many more, equal to its last one, lie between the pattern and `position`.
    std::size_t repeats = 0;

    /// Moves past the data set at `position`.
    void pass(Fingerprint set);
};

/// How far the logger has been recorded. Stored as words with a space between them:
///
///     1 <origin> <next> <columns> <source>... <interval> <power failures> <time> <position> <repeats> <pattern>...
///
/// The 1 is the format. There is a source for each custom mean among the columns. The interval is in seconds, and the
/// time in Unix milliseconds, 0 for none. The pattern's fingerprints are hexadecimal; the rest is decimal. The word
/// "stopped" may follow, and then "passed <first> <end> <timed>".
struct Cursor {
    /// When the log was first read or last had a gap, in Unix seconds. It keeps the keys unique even if the cursor is
    /// lost or a power cut sets it back.
    std::int64_t origin = 0;
    std::uint64_t next = 0;  ///< the number of the next record; its key is "<origin>/<number>"
    Columns columns;
    // These three are as they were when the logger was last read to its end.
    std::chrono::seconds interval{};
    unsigned power_failures = 0;
    bool stopped = false;
    std::optional<Time> time;  ///< when the interval before `checkpoint.position` ended, by estimate
    Checkpoint checkpoint;

    /// The data sets that were passed over at first contact, and wait for `backfill`. They move with the checkpoint.
    struct Passed {
        std::size_t first = 0;
        std::size_t end = 0;
        bool timed = true;  ///< The logger has neither stopped nor changed its interval since.
    } passed;
};

std::string format_cursor(const Cursor& cursor);
/// Nothing for a text that format_cursor() cannot have written.
std::optional<Cursor> parse_cursor(const std::string& text);

}  // namespace m2m::devices::emmod201
