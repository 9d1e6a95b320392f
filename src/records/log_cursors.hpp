#pragma once

#include "records/store.hpp"

namespace m2m::records {

/// Keeps track of how far one device's logs have been read. Only the thread of its bus uses it.
class LogCursors {
public:
    LogCursors(Store& store, std::string device) : store_(store), device_(std::move(device)) { load(); }

    /// The changes to the stored cursors with which a new meter starts afresh. Call load() once they are stored.
    static Texts for_new_meter(Store& store, const std::string& device);
    void load();

    const Cursors& cursors() const { return stored_.found; }
    /// Stores what was read from the logs. If that fails, the cursors stay and the entries will be read again.
    bool commit(Batch batch);
    /// Stores the cursors again after a damaged database was replaced. Without them, a start would skip entries.
    void tick();
    /// Waits for the disk. Returns the reason if the committed entries might not survive a power cut.
    std::optional<std::string> sync();

private:
    Store& store_;
    std::string device_;
    Storage::TextsRead stored_;
    std::uint64_t replacements_ = 0;
};

}  // namespace m2m::records
