#pragma once

#include <variant>

#include "devices/emmod201/logger_cursor.hpp"

// Finds out which data sets are new. These functions read nothing: they answer, or name the sets that they need
// first and are called again.
namespace m2m::devices::emmod201 {

/// Data sets that one request brings, counted from the oldest.
struct Sets {
    std::size_t first = 0;
    std::size_t count = 0;
};

/// A copy of the parts of the logger that were read while its data did not move.
class Image {
public:
    /// `size` data sets of `width` registers. A read brings at least one, whatever `max_registers` says.
    Image(std::size_t size, std::size_t width, std::size_t max_registers);

    std::size_t size() const { return prints_.size(); }
    std::size_t width() const { return width_; }
    std::size_t sets_per_read() const { return sets_per_read_; }

    /// Nothing until it has been read.
    std::optional<Fingerprint> at(std::size_t set) const { return prints_[set]; }
    /// `first` counts registers from the start of the data.
    std::span<const std::uint16_t> registers(std::size_t first, std::size_t count) const;

    void put(std::size_t first, std::span<const std::uint16_t> words);

    /// The read that brings `set` and the newer sets after it.
    Sets read_forwards(std::size_t set) const;
    /// The read that brings `set` and older sets. The first reads are short, because most searches end early.
    Sets read_backwards(std::size_t set) const;

private:
    std::size_t width_;
    std::size_t sets_per_read_;
    std::size_t read_ = 0;
    std::vector<std::uint16_t> words_;
    std::vector<std::optional<Fingerprint>> prints_;
};

/// What lies between the records so far and the next.
enum class Discontinuity : std::uint8_t {
    none,
    cleared,
    setup_changed,
    setup_changed_unreadable,  ///< and there are data sets whose columns are not known
    overwritten,
    identical,  ///< data sets that are all alike have passed, and cannot be counted
    cursor_unreadable,
};

/// The data sets from `checkpoint.position` on are new.
struct Resume {
    Checkpoint checkpoint;
    Discontinuity discontinuity = Discontinuity::none;
};

using SearchResult = std::variant<Sets, Resume>;

struct SearchHints {
    bool full = false;
    /// Nothing can have been pushed out since the checkpoint was left.
    bool unmoved = false;
    /// A moment ago the whole logger was like the checkpoint's last data set.
    bool was_uniform = false;
    /// How many intervals have finished since the checkpoint's end, if the clock can tell.
    std::optional<std::size_t> by_clock;
};

SearchResult find_checkpoint(const Image& image, const Checkpoint& checkpoint, const SearchHints& known);

/// Puts a checkpoint at the end, so that nothing is new.
SearchResult find_end(const Image& image, Discontinuity discontinuity);

/// For a cursor with other columns than the image's: all is new if the logger was emptied, and nothing if it was not.
SearchResult find_after_new_columns(const Image& image, const Cursor& cursor, bool full);

}  // namespace m2m::devices::emmod201
