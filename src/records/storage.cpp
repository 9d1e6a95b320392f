#include "records/storage.hpp"

#include <numeric>
#include <utility>

namespace m2m::records {

Storage::~Storage() {
    if (memory_.depth() > 0) {
        log::error("{} records are lost: they could be neither stored nor delivered", memory_.depth());
    }
}

std::int64_t Storage::Tier::write(std::span<Row> rows, const Texts& texts) const {
    const auto dropped = database->write(rows, texts);
    for (auto& row : rows) {
        row.position += base;
    }
    return dropped;
}

bool Storage::try_disk(std::span<Row> rows, const Texts& texts) {
    const auto write = [&](Database&) {
        expect_room(1);
        if (disk_.write(rows, texts) > 0) {
            cap_log_.report(fmt::format(
                "the outbox has reached its cap of {} bytes, so its oldest records give way to gap records. "
                "Bring the broker back, or raise outbox_size.",
                cap_.bytes.load()));
        }
    };
    return fault_.empty() && attempt(disk_, write);
}

bool Storage::write_to_disk(std::span<Row> rows, const Texts& texts) {
    const std::lock_guard lock{mutex_};
    return try_disk(rows, texts);
}

void Storage::write_to_disk_or_memory(std::span<Row> rows, const Texts& texts) {
    static const Cap memory_cap{1U << 20U, "store_unavailable"};
    const std::lock_guard lock{mutex_};
    if (!try_disk(rows, texts)) {
        for (const auto& [name, text] : texts) {
            unsaved_[name] = text;
        }
        if (!memory_.database) {
            memory_ = {std::make_unique<Database>(":memory:", memory_cap), highest_position()};
        }
        memory_.write(rows, {});
    } else if (!rows.empty() && flush_at_ == Instant::max()) {
        // A power cut must not undo these records, but no poll should wait for the disk, so they are flushed later.
        flush_at_ = SteadyClock::now() + std::chrono::seconds{1};
        work_due_.notify_one();
    }
}

Storage::TextsRead Storage::read_texts(std::string_view kind, std::string_view owner) {
    const std::lock_guard lock{mutex_};
    TextsRead read;
    read.complete = attempt(disk_, [&](Database& database) { read.found = database.texts(kind, owner); });
    for (const auto& [name, text] : unsaved_) {
        if (name.kind == kind && name.owner == owner) {
            set_text(read.found, name.key, text);
        }
    }
    return read;
}

std::string Storage::fault() const {
    const std::lock_guard lock{mutex_};
    return fault_;
}

bool Storage::attempt(Tier& tier, const std::function<void(Database&)>& work) {
    if (!tier.database) {
        return false;
    }
    try {
        work(*tier.database);
        return true;
    } catch (const sqlite::Error& error) {
        if (&tier == &memory_) {
            throw;  // There is no memory left.
        }
        if (dynamic_cast<const sqlite::Damage*>(&error) == nullptr) {
            report(error.what());
            return false;
        }
        damage_ = error.what();
    }
    fault_ = fmt::format("{} is damaged: {}", folder_.database().string(), damage_);
    salvaging_ = true;
    failed_removals_.clear();
    disk_.base = disk_.top();
    damaged_ = std::move(disk_.database);
    damaged_->connection().checkpoint_on_close(false);
    work_due_.notify_one();
    return false;
}

void Storage::report(const std::string& cause) {
    fault_ = fmt::format("cannot store records in {}: {}", folder_.path().string(), cause);
    if (!std::exchange(reported_, true)) {
        fault_log_.report(fault_ +
                          ". Live values go on, and the bridge keeps trying. Check that state_dir is a folder that "
                          "this user may write to, on a sound disk with free space.");
        work_due_.notify_one();
    }
}

void Storage::expect_room(double margin) const {
    if (!folder_.has_room(margin)) {
        disk_.database->checkpoint();  // The write-ahead log may be what fills the disk.
        if (!folder_.has_room(margin)) {
            throw sqlite::Error{"the disk is full"};
        }
    }
}

void Storage::remove_later(std::span<const std::int64_t> positions) {
    constexpr std::size_t most_runs = 4096;  // Any further records are delivered again.
    for (const auto position : positions) {
        if (!failed_removals_.empty() && failed_removals_.back().second + 1 == position) {
            failed_removals_.back().second = position;
        } else if (failed_removals_.size() < most_runs) {
            failed_removals_.emplace_back(position, position);
        }
    }
}

void Storage::retry_removals(Database& database) {
    // These rows may be what fills the disk. The steps are small as room is short, and few as the lock is held.
    for (int step = 0; step < 64 && !failed_removals_.empty(); ++step) {
        auto& [first, last] = failed_removals_.back();
        std::vector<std::int64_t> positions(static_cast<std::size_t>(std::min<std::int64_t>(last - first + 1, 32)));
        std::iota(positions.begin(), positions.end(), first);
        if (!folder_.has_room(1)) {
            database.checkpoint();
        }
        database.remove(positions);
        first = positions.back() + 1;
        if (first > last) {
            failed_removals_.pop_back();
        }
    }
    shrink_due_ = database.depth() == 0;
}

void Storage::return_to_disk() {
    const auto top = disk_.top();
    const bool works = attempt(disk_, [this](Database& database) {
        retry_removals(database);
        expect_room(1.25);  // This is more than a write needs, or the fault would come and go.
        database.test_write();
        while (memory_.depth() > 0) {
            auto rows = memory_.database->read(0, 256);
            std::vector<std::int64_t> positions(rows.size());
            std::ranges::transform(rows, positions.begin(), &Row::position);
            database.write(rows, {});
            memory_.database->remove(positions);
        }
        database.write({}, unsaved_);
        unsaved_.clear();
    });
    if (works || (disk_.database && disk_.top() != top)) {
        renumber(highest_position());
    }
    if (works) {
        memory_ = {};
        failed_removals_.clear();
        fault_.clear();
        reported_ = false;
        fault_log_.clear();
        log::info("records are stored in {} again", folder_.path().string());
    }
}

void Storage::renumber(std::int64_t highest) {
    disk_.base = highest;
    memory_.base = disk_.top();
}

}  // namespace m2m::records
