#pragma once

#include <variant>

#include "devices/emmod201/logger_image.hpp"

// Finds out which data sets are new. These functions read nothing: they answer, or name the sets that they need
// first and are called again.
namespace m2m::devices::emmod201 {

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
