#pragma once

#include "devices/pem735/cursor.hpp"

namespace m2m::devices::pem735 {

/// How a log keeps its entries just now.
struct Storage {
    std::uint32_t depth = 0;  ///< 0: it cannot be read
    bool ring = true;         ///< or else it stops when full
    bool running = true;      ///< a recorder that is switched off answers with zeros
    /// How many of an entry's first registers make its fingerprint.
    std::size_t identifying = 0;
    std::optional<std::uint32_t> setup;  ///< as in Cursor

    std::uint32_t slot_of(std::uint64_t count) const { return (sequence_of(count) - 1) % depth; }
    /// The first entry of the unbroken run that it holds when `head` is its newest.
    std::uint64_t oldest(std::uint64_t head) const;
};

/// Checks a batch of one log's entries, which is read between two readings of the log's pointer. It does no I/O.
///
/// The anchor, the last entry of the previous batch, is read again to show that the log is the same one. Nothing is
/// believed until the second reading of the pointer: the first may have been a glitch, and the meter may have
/// overwritten or cleared what was being read.
class LogBatchCheck {
public:
    /// Entries `first` to `last`, by count.
    struct Run {
        std::uint64_t first;
        std::uint64_t last;
        std::string_view loss;  ///< why they are lost; empty if they were read
    };

    enum class Conclusion {
        inconsistent,    ///< the two pointers do not fit together
        reread_pointer,  ///< entries seem overwritten; conclude() wants a third reading before it counts them as lost
        cleared,         ///< the pointer went back
        replaced,        ///< the anchor or the set-up shows that this is no longer the same log
        advanced,
    };

    struct Outcome {
        Conclusion conclusion = Conclusion::inconsistent;
        std::vector<Run> runs;
        Cursor cursor;
        bool finished = false;  ///< nothing more can be read until the pointer moves
    };

    /// With no cursor it starts at the oldest entry, and what came before that is not a loss.
    LogBatchCheck(const std::optional<Cursor>& cursor, std::uint32_t pointer, const Storage& storage,
                  std::uint64_t most_entries);

    /// Reads nothing after `last`, and counts nothing that was overwritten as lost. Call it before add().
    void backfill_to(std::uint64_t last);
    /// Whether a backfill that has reached `cursor` can get no further.
    bool ends_backfill(const Cursor& cursor, std::uint64_t last) const {
        return first_ > last || cursor.count >= std::min(last, head_);
    }

    /// The entry to read next, and how many are still wanted from there on.
    std::uint64_t next() const { return first_ + entries_.size(); }
    std::uint64_t wanted() const { return end_ - next(); }
    bool next_is_anchor() const { return next() == cursor_.count; }
    /// Empty for an entry that the meter no longer has.
    void add(std::vector<std::uint16_t> entry) { entries_.push_back(std::move(entry)); }

    Outcome conclude(std::uint32_t later_pointer);

    const Cursor& cursor() const { return cursor_; }
    std::uint32_t pointer() const { return pointer_; }
    std::uint64_t head() const { return head_; }
    Registers entry(std::uint64_t count) const { return entries_.at(count - first_); }

private:
    std::uint32_t fingerprint_of(std::uint64_t count) const;
    /// Moves the cursor on. Unread entries before `oldest` count as lost.
    Outcome advance(std::uint64_t oldest, std::string_view loss) const;

    Cursor cursor_;
    Storage storage_;
    std::uint32_t pointer_;
    bool first_contact_;
    std::uint64_t head_ = 0;
    std::uint64_t first_ = 0;
    std::uint64_t end_ = 0;
    std::vector<std::vector<std::uint16_t>> entries_;
    std::optional<std::uint32_t> doubted_pointer_;
};

}  // namespace m2m::devices::pem735
