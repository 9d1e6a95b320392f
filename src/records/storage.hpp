#pragma once

#include <array>
#include <condition_variable>
#include <mutex>

#include "base/log.hpp"
#include "records/database.hpp"
#include "records/state_folder.hpp"

namespace m2m::records {

/// Writes to the database on disk, and falls back to one in memory while the disk fails.
class Storage {
public:
    struct TextsRead {
        TextsByKey found;
        bool complete = false;  ///< False if the disk could not be read.
    };

    Storage(const std::filesystem::path& state_dir, std::uint64_t max_bytes)
        : folder_(state_dir), cap_{max_bytes, "outbox_full"} {}
    ~Storage();

    // The first write fails while the disk does. Both give the rows their positions in the outbox.
    bool write_to_disk(std::span<Row> rows, const Texts& texts);
    void write_to_disk_or_memory(std::span<Row> rows, const Texts& texts);
    TextsRead read_texts(std::string_view kind, std::string_view owner);
    /// Waits for the disk. Returns true if all that was written would now survive a power cut.
    bool sync() const { return fault().empty() && folder_.flush(); }
    /// Says why records cannot be stored now. It is empty while they can.
    std::string fault() const;
    /// Counts how often a damaged database was replaced.
    std::uint64_t replacements() const { return replacements_; }

private:
    // These two hold the lock while they use what follows.
    friend class Maintenance;
    friend class Outbox;

    /// A database. `base` is added to its positions, so that they rise from one database to the next.
    struct Tier {
        std::unique_ptr<Database> database;
        std::int64_t base = 0;

        std::int64_t top() const { return base + (database ? database->last_position() : 0); }
        std::int64_t depth() const { return database ? database->depth() : 0; }
        std::int64_t write(std::span<Row> rows, const Texts& texts) const;
    };

    std::array<Tier*, 2> tiers() { return {&disk_, &memory_}; }
    /// Runs `work` on the tier's database. Returns false if there is none, or if the disk failed.
    bool attempt(Tier& tier, const std::function<void(Database&)>& work);
    bool try_disk(std::span<Row> rows, const Texts& texts);
    /// Throws unless the disk has `margin` times its reserve free.
    void expect_room(double margin) const;
    void report(const std::string& cause);
    void remove_later(std::span<const std::int64_t> positions);
    void retry_removals(Database& database);
    /// Ends the fault if the disk works again, and moves there what waits in memory.
    void return_to_disk();
    /// Moves all positions above those given out so far, so that delivery starts again from the oldest record.
    void renumber(std::int64_t highest);
    std::int64_t highest_position() const { return std::max(disk_.top(), memory_.top()); }

    StateFolder folder_;
    Cap cap_;
    std::atomic<std::uint64_t> replacements_{0};

    mutable std::mutex mutex_;
    Tier disk_;      ///< It stays open during a fault, unless it is damaged.
    Tier memory_;    ///< It exists only during a fault.
    Texts unsaved_;  ///< These wait for the end of a fault.
    /// The first and last position of each run of rows that were delivered but could not be removed.
    std::vector<std::pair<std::int64_t, std::int64_t>> failed_removals_;
    std::unique_ptr<Database> damaged_;  ///< It waits to be salvaged.
    std::string damage_;
    bool salvaging_ = false;
    std::string fault_;
    bool reported_ = false;  ///< A fault is logged once, even if its wording changes.
    log::RepeatingFault fault_log_{log::Level::error};
    log::RepeatingFault cap_log_;

    std::condition_variable work_due_;  ///< Wakes the maintenance thread.
    bool shrink_due_ = false;
    Instant flush_at_ = Instant::max();
};

}  // namespace m2m::records
