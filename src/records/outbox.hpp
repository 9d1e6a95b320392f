#pragma once

#include "records/storage.hpp"

namespace m2m::records {

/// A record that waits for the broker's acknowledgement.
struct Pending {
    std::int64_t position = 0;  ///< Later records have higher positions.
    std::string device;
    std::string log;
    std::string payload;
};

/// The queue of records that the broker has not acknowledged yet.
class Outbox {
public:
    using Listener = std::function<void(std::span<const Pending>)>;

    explicit Outbox(Storage& storage) : storage_(storage) {}

    /// Stores records and texts in one transaction. Returns false, with nothing stored, while the disk fails.
    bool append_to_disk(std::string_view device, std::span<const Record> records, const Texts& texts);
    /// Does the same for records that cannot be read again. While the disk fails, they wait in memory.
    void append_to_disk_or_memory(std::string_view device, std::span<const Record> records, const Texts& texts);
    /// The listener runs after each append, on that thread and without a lock. Set it only while nobody appends.
    void on_append(Listener listener) { listener_ = std::move(listener); }

    /// Returns the oldest records after a position, and fewer if they are large. The cap no longer drops them, as the
    /// broker may have them. After a disk fault, records are returned again under new positions.
    std::vector<Pending> pending(std::int64_t after, std::size_t at_most);
    /// Names the logs that the broker does not take. The cap drops their records even if pending() has returned them.
    void set_held(const std::set<LogName>& logs);
    /// Removes records that the broker has acknowledged.
    void remove(std::span<const std::int64_t> positions);
    std::uint64_t depth() const;
    /// The new cap applies from the next append.
    void set_capacity(std::uint64_t bytes) { storage_.cap_.bytes = bytes; }

private:
    void notify(std::span<Row> rows) const;

    Storage& storage_;
    Listener listener_;
};

}  // namespace m2m::records
