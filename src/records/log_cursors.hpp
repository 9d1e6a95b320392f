#pragma once

#include "records/store.hpp"

namespace m2m::records {

/// Keeps track of how far one device's logs have been read. Only the thread of its bus uses it.
class LogCursors {
public:
    LogCursors(Store& store, std::string device) : store_(store), device_(std::move(device)) { load(); }

    const Cursors& cursors() const { return stored_.found; }
    /// Stores what was read from the logs. If that fails, the cursors stay and the entries will be read again.
    bool commit(const Batch& batch);
    /// Stores the cursors again after a damaged database was replaced. Without them, a start would skip entries.
    void tick();
    /// Waits for the disk. Returns the reason if the committed entries might not survive a power cut.
    std::optional<std::string> sync();

private:
    void load();

    Store& store_;
    std::string device_;
    Storage::TextsRead stored_;
    std::uint64_t replacements_ = 0;
};

}  // namespace m2m::records
