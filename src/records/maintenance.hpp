#pragma once

#include <thread>

#include "records/storage.hpp"

namespace m2m::records {

/// Opens the database on disk. Its thread then repairs, flushes and shrinks it, so that no poll waits for that.
class Maintenance {
public:
    explicit Maintenance(Storage& storage);
    ~Maintenance();

private:
    void run();
    void repair();
    std::unique_ptr<Database> open();
    void replace_damaged(sqlite::Connection& old, const std::string& cause);

    Storage& storage_;
    StateFolder& folder_ = storage_.folder_;
    std::atomic<bool> stopping_{false};
    std::thread thread_;
};

}  // namespace m2m::records
