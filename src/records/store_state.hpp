#pragma once

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <set>
#include <thread>

#include "base/log.hpp"
#include "records/database.hpp"
#include "records/state_folder.hpp"
#include "records/store.hpp"

namespace m2m::records {

/// Shared by store.cpp, which has the store's daily work, and store_upkeep.cpp, which has its faults.
struct Store::State {
    /// A database, and what is added to its positions so that those of the store rise from one to the next.
    struct Shelf {
        std::unique_ptr<Database> database;
        std::int64_t base = 0;

        std::int64_t top() const { return base + (database ? database->last_position() : 0); }
    };

    State(const std::filesystem::path& state_dir, std::uint64_t max_bytes)
        : folder(state_dir), cap{max_bytes, "outbox_full"} {}

    // These need the lock.
    std::optional<std::vector<Pending>> write_to_disk(std::span<Row> rows, const Texts& texts);
    std::vector<Pending> write_anywhere(std::span<Row> rows, const Texts& texts);
    void deliver_stand_ins();
    /// False if the disk's part is missing.
    bool read_texts(std::string_view kind, std::string_view owner, Cursors& found);
    /// Throws unless the disk has `margin` times its reserve free.
    void expect_room(Database& database, double margin) const;
    void fail(const sqlite::Error& error);
    void report(const std::string& cause);
    void move_memory_to_disk();
    void retry_removals(Database& database);
    /// Moves every position above all that were given out, so that delivery starts again from the oldest record.
    void renumber();
    std::int64_t highest_position() const { return std::max(disk.top(), memory.top()); }

    /// Runs `work` on the shelf's database, if it has one. False if that failed.
    template <typename Work>
    bool attempt(Shelf& shelf, const Work& work) {
        if (!shelf.database) {
            return false;
        }
        try {
            work(*shelf.database);
            return true;
        } catch (const sqlite::Error& error) {
            if (&shelf == &memory) {
                throw;  // there is no memory left
            }
            fail(error);
            return false;
        }
    }

    // These run without it, in the constructor and then on the upkeep thread.
    /// Throws FolderInUse and NewerFormat.
    void repair();
    std::unique_ptr<Database> open();
    void replace_damaged(sqlite::Connection& old, const std::string& cause);
    void keep_up();

    StateFolder folder;
    const Cap cap;
    std::function<void(std::span<const Pending>)> listener;
    std::atomic<bool> stopping{false};
    std::atomic<std::uint64_t> replacements{0};

    mutable std::mutex mutex;
    std::condition_variable upkeep_due;
    Shelf disk;    ///< stays through a fault, for as long as it can be read
    Shelf memory;  ///< only during a fault
    Texts unsaved;
    std::set<LogName> stand_ins;
    /// Runs of the disk's rows, first and last, that were delivered but could not be removed.
    std::vector<std::pair<std::int64_t, std::int64_t>> unremoved;
    std::unique_ptr<Database> damaged;  ///< waits to be salvaged
    std::string damage;
    bool salvaging = false;
    std::string fault;
    bool reported = false;  ///< one error is logged for a fault, however its wording changes
    bool emptied = false;
    Instant flush_at = Instant::max();
    log::RepeatingFault fault_log{log::Level::error};
    log::RepeatingFault cap_log;

    std::thread upkeep;
};

}  // namespace m2m::records
