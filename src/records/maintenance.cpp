#include "records/maintenance.hpp"

#include <utility>

namespace m2m::records {

Maintenance::Maintenance(Storage& storage) : storage_(storage) {
    repair();
    thread_ = std::thread{&Maintenance::run, this};
}

Maintenance::~Maintenance() {
    {
        const std::lock_guard lock{storage_.mutex_};
        stopping_ = true;
    }
    storage_.work_due_.notify_one();
    thread_.join();
}

void Maintenance::replace_damaged(sqlite::Connection& old, const std::string& cause) {
    std::int64_t saved = 0;
    {
        Database draft{folder_.fresh_draft(), storage_.cap_};
        saved = draft.salvage(old, [this] { return !stopping_ && folder_.has_room(2); });
        draft.checkpoint();  // Closing would do this too, but would hide a failure.
    }
    if (stopping_) {
        throw std::runtime_error{"the bridge stopped before the damaged database was replaced"};
    }
    const auto kept = folder_.install_draft().string();
    ++storage_.replacements_;
    log::error(
        "{} is damaged: {}. {}A new one takes its place, with the {} undelivered records that could be read. "
        "Check the disk.",
        folder_.database().string(), cause, kept.empty() ? "" : fmt::format("It is kept as {}. ", kept), saved);
}

std::unique_ptr<Database> Maintenance::open() {
    folder_.claim();
    // No other thread touches the damaged database while none is open.
    if (storage_.damaged_) {
        replace_damaged(storage_.damaged_->connection(), storage_.damage_);
        storage_.damaged_.reset();
    }
    try {
        return std::make_unique<Database>(folder_.database(), storage_.cap_);
    } catch (const sqlite::Damage& error) {
        sqlite::Connection old{folder_.database().string()};
        replace_damaged(old, error.what());
    }
    return std::make_unique<Database>(folder_.database(), storage_.cap_);
}

void Maintenance::repair() {
    std::unique_lock lock{storage_.mutex_};
    if (!storage_.disk_.database) {
        std::unique_ptr<Database> opened;
        std::string cause;
        lock.unlock();  // Salvaging a large outbox takes a while.
        try {
            opened = open();
        } catch (const FolderNotOurs&) {
            throw;
        } catch (const std::runtime_error& error) {
            cause = error.what();
        }
        lock.lock();
        storage_.salvaging_ = false;
        if (!opened) {
            storage_.report(cause);
            return;
        }
        const auto highest = storage_.highest_position();
        storage_.disk_.database = std::move(opened);
        storage_.renumber(highest);
    }
    if (!storage_.fault_.empty()) {
        storage_.return_to_disk();
    }
}

void Maintenance::run() {
    std::unique_lock lock{storage_.mutex_};
    auto next_repair = SteadyClock::now();
    while (!stopping_) {
        const bool faulty = !storage_.fault_.empty();
        if (faulty && SteadyClock::now() >= next_repair) {
            lock.unlock();
            try {
                repair();
                lock.lock();
            } catch (const std::exception& error) {
                lock.lock();
                // At the start this error would end the process. Now it is only logged.
                storage_.salvaging_ = false;
                storage_.fault_ = error.what();
                storage_.fault_log_.report(error.what());
            }
            next_repair = SteadyClock::now() + std::chrono::seconds{1};
        } else if (SteadyClock::now() >= storage_.flush_at_) {
            storage_.flush_at_ = Instant::max();
            if (storage_.disk_.depth() > 0) {
                lock.unlock();
                folder_.flush();
                lock.lock();
            }
        } else if (std::exchange(storage_.shrink_due_, false)) {
            storage_.attempt(storage_.disk_, [&](Database& disk) { storage_.shrink_due_ = disk.shrink(faulty); });
            if (storage_.shrink_due_) {
                storage_.work_due_.wait_for(lock, std::chrono::milliseconds{5});  // Appends can run in this pause.
            }
        } else if (!faulty && storage_.flush_at_ == Instant::max()) {
            storage_.work_due_.wait(lock);
        } else {
            storage_.work_due_.wait_until(lock, faulty ? next_repair : storage_.flush_at_);
        }
    }
}

}  // namespace m2m::records
