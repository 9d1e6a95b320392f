#include <numeric>
#include <utility>

#include "records/store_state.hpp"

namespace m2m::records {

void Store::State::report(const std::string& cause) {
    fault = fmt::format("cannot store records in {}: {}", folder.path().string(), cause);
    if (!std::exchange(reported, true)) {
        fault_log.report(fault +
                         ". Live values go on, and the bridge keeps trying. Check that state_dir is a folder that this "
                         "user may write to, on a sound disk with free space.");
        upkeep_due.notify_one();
    }
}

void Store::State::expect_room(Database& database, double margin) const {
    if (folder.has_room(margin)) {
        return;
    }
    database.empty_log();  // it may be what fills the disk
    if (!folder.has_room(margin)) {
        throw sqlite::Error{sqlite::Error::Kind::passing, "the disk is full"};
    }
}

void Store::State::fail(const sqlite::Error& error) {
    if (!error.is_damage()) {
        report(error.what());
        return;
    }
    damage = error.what();
    fault = fmt::format("{} is damaged: {}", folder.database().string(), damage);
    salvaging = true;
    unremoved.clear();
    disk.base = disk.top();
    damaged = std::move(disk.database);
    damaged->connection().tidy_on_close(false);
    upkeep_due.notify_one();
}

void Store::State::replace_damaged(sqlite::Connection& old, const std::string& cause) {
    std::int64_t saved = 0;
    {
        Database draft{folder.fresh_draft(), cap};
        saved = draft.salvage(old, [this] { return !stopping && folder.has_room(2); });
        draft.empty_log();  // unlike closing, this tells if it fails
    }
    if (stopping) {
        throw std::runtime_error{"the bridge stopped before the damaged database was replaced"};
    }
    const auto kept = folder.install_draft();
    ++replacements;
    log::error(
        "{} is damaged: {}. {}A new one takes its place, with the {} undelivered records that could be read. "
        "Check the disk.",
        folder.database().string(), cause, kept.empty() ? "" : fmt::format("It is kept as {}. ", kept.string()), saved);
}

std::unique_ptr<Database> Store::State::open() {
    folder.claim();
    // No other thread touches these two while there is no database on the disk shelf.
    if (damaged) {
        replace_damaged(damaged->connection(), damage);
        damaged.reset();
    }
    try {
        return std::make_unique<Database>(folder.database(), cap);
    } catch (const sqlite::Error& error) {
        if (!error.is_damage()) {
            throw;
        }
        sqlite::Connection old{folder.database().string()};
        replace_damaged(old, error.what());
    }
    return std::make_unique<Database>(folder.database(), cap);
}

void Store::State::move_memory_to_disk() {
    constexpr std::size_t rows_per_write = 256;
    while (memory.database && memory.database->depth() > 0) {
        auto rows = memory.database->read(0, rows_per_write);
        std::vector<std::int64_t> positions;
        positions.reserve(rows.size());
        for (const auto& row : rows) {
            positions.push_back(row.position);
        }
        disk.database->write(rows, {});
        memory.database->remove(positions);
    }
    disk.database->write({}, unsaved);
    unsaved.clear();
}

void Store::State::retry_removals(Database& database) {
    // They may be what fills the disk. In small steps, as there is little room, and only some, as the lock is held.
    for (int step = 0; step < 64 && !unremoved.empty(); ++step) {
        auto& run = unremoved.back();
        std::vector<std::int64_t> positions(
            static_cast<std::size_t>(std::min<std::int64_t>(run.second - run.first + 1, 32)));
        std::iota(positions.begin(), positions.end(), run.first);
        if (!folder.has_room(1)) {
            database.empty_log();
        }
        database.remove(positions);
        run.first = positions.back() + 1;
        if (run.first > run.second) {
            unremoved.pop_back();
        }
    }
    emptied = database.depth() == 0;
}

void Store::State::repair() {
    std::unique_lock lock{mutex};
    if (!disk.database) {
        std::unique_ptr<Database> opened;
        std::string cause;
        lock.unlock();  // salvaging a large outbox takes a while
        try {
            opened = open();
        } catch (const FolderInUse&) {
            throw;
        } catch (const NewerFormat&) {
            throw;
        } catch (const std::runtime_error& error) {
            cause = error.what();
        }
        lock.lock();
        salvaging = false;
        if (!opened) {
            report(cause);
            return;
        }
        disk = {std::move(opened), highest_position()};
        memory.base = disk.top();
    }
    if (fault.empty()) {
        return;
    }

    const auto last = disk.database->last_position();
    const bool sound = attempt(disk, [this](Database& database) {
        retry_removals(database);
        expect_room(database, 1.25);  // more than a write asks for, or the fault would come and go
        database.probe();
        move_memory_to_disk();
    });
    if (sound || (disk.database && disk.database->last_position() != last)) {
        renumber();
    }
    if (sound) {
        memory = {};
        unremoved.clear();
        fault.clear();
        reported = false;
        fault_log.clear();
        log::info("records are stored in {} again", folder.path().string());
    }
}

void Store::State::renumber() {
    disk.base = highest_position();
    memory.base = disk.top();
}

void Store::State::keep_up() {
    constexpr std::chrono::seconds retry{1};
    std::unique_lock lock{mutex};
    auto next_repair = SteadyClock::now();
    while (!stopping) {
        if (!fault.empty() && SteadyClock::now() >= next_repair) {
            lock.unlock();
            try {
                repair();
                lock.lock();
            } catch (const std::exception& error) {
                lock.lock();
                // Unlike at the start, this must not end the process; but it is news, so it is logged.
                salvaging = false;
                fault = error.what();
                fault_log.report(fault);
            }
            next_repair = SteadyClock::now() + retry;
        } else if (SteadyClock::now() >= flush_at) {
            flush_at = Instant::max();
            if (disk.database && disk.database->depth() > 0) {
                lock.unlock();
                folder.flush();
                lock.lock();
            }
        } else if (emptied) {
            emptied = false;
            attempt(disk, [this](Database& database) { emptied = database.shrink(!fault.empty()); });
            if (emptied) {
                upkeep_due.wait_for(lock, std::chrono::milliseconds{5});  // lets appends in between
            }
        } else if (fault.empty() && flush_at == Instant::max()) {
            upkeep_due.wait(lock);
        } else {
            upkeep_due.wait_until(lock, fault.empty() ? flush_at : next_repair);
        }
    }
}

}  // namespace m2m::records
