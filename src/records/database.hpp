#pragma once

#include <algorithm>
#include <atomic>
#include <compare>
#include <filesystem>
#include <functional>
#include <set>
#include <span>

#include "records/record.hpp"
#include "records/sqlite.hpp"

namespace m2m::records {

/// One log of one device.
struct LogName {
    std::string device;
    std::string log;

    auto operator<=>(const LogName&) const = default;  // NOLINT(modernize-use-nullptr): a false alarm
};

/// A record as the outbox holds it.
struct Row {
    std::int64_t position = 0;
    LogName name;
    std::string payload;
    std::int64_t lost = 0;  ///< How many entries a gap counts, or -1 if unknown. It is 0 for other records.

    static Row of(std::string_view device, const Record& record);
    static Row gap(const LogName& name, std::int64_t lost, std::string_view reason);

    /// How many entries are lost if this row is dropped.
    std::int64_t entries() const { return std::max<std::int64_t>(lost, 1); }
    /// The size that counts toward the cap.
    std::int64_t bytes() const;
    /// SQLite does not notice a flipped bit inside a text.
    std::int64_t checksum() const;
};

/// Names a stored text. Every later release must read the same kinds.
struct TextName {
    std::string kind;
    std::string owner;
    std::string key;

    auto operator<=>(const TextName&) const = default;  // NOLINT(modernize-use-nullptr): a false alarm
};
using Texts = std::map<TextName, std::string>;

Texts texts_of(const char* kind, const std::string& owner, const TextsByKey& by_key);
/// An empty text removes the key, as it does in the database.
void set_text(TextsByKey& texts, const std::string& key, const std::string& text);

/// The size limit of an outbox, and the `reason` of the gaps that it causes.
struct Cap {
    std::atomic<std::uint64_t> bytes;
    std::string_view reason;
};

/// Reads and writes the format that docs/records.md describes. One thread at a time may use it. A call that throws
/// sqlite::Error has changed nothing.
class Database {
public:
    /// Creates the file if there is none. Throws FolderNotOurs. `cap` must outlive it.
    Database(const std::filesystem::path& file, const Cap& cap);

    /// Writes in one transaction and gives the rows their positions. An empty text is removed. Returns how many older
    /// records were dropped to meet the cap.
    std::int64_t write(std::span<Row> rows, const Texts& texts);
    TextsByKey texts(std::string_view kind, std::string_view owner);

    /// Returns the oldest rows after a position, and fewer if they are large.
    std::vector<Row> read(std::int64_t after, std::size_t at_most);
    /// Rows up to here may have reached the broker. The cap spares them, or a gap would count too many.
    void mark_offered(std::int64_t position);
    /// The broker does not take these logs, so the cap spares none of their rows.
    void set_held(std::set<LogName> logs) { held_ = std::move(logs); }
    void remove(std::span<const std::int64_t> positions);

    std::int64_t depth() const { return total_.records; }
    std::int64_t last_position() const { return last_position_; }

    /// Moves the write-ahead log into the file, and frees its space.
    void checkpoint() { connection_.script("PRAGMA wal_checkpoint(TRUNCATE)"); }
    /// Throws unless a sizeable write succeeds.
    void test_write();
    /// Gives some unused space back to the file system. Returns true if there is more.
    bool shrink(bool wholly);

    /// Copies what can be read of a damaged database while `go_on` returns true, and returns the number of records.
    /// It adds gaps for the others if their number can be read.
    std::int64_t salvage(sqlite::Connection& damaged, const std::function<bool()>& go_on);

    sqlite::Connection& connection() { return connection_; }

private:
    struct Amount {
        std::int64_t records = 0;
        std::int64_t entries = 0;
        std::int64_t bytes = 0;

        void add(const Row& row, int sign);
    };

    /// How a transaction has changed each log so far.
    using Deltas = std::map<LogName, Amount>;

    static sqlite::Query select_rows(sqlite::Connection& connection, std::int64_t after);
    /// Returns nothing if the row fails its checksum.
    static std::optional<Row> current_row(const sqlite::Query& rows);

    void insert(const Row& row, Deltas& deltas);
    void erase(std::int64_t position, Deltas& deltas);
    std::int64_t drop_oldest(std::int64_t bytes, std::int64_t before, Deltas& deltas);
    void commit(sqlite::Transaction& transaction, const Deltas& deltas);

    sqlite::Connection connection_;
    const Cap& cap_;
    Amount total_;
    std::int64_t offered_ = 0;
    std::set<LogName> held_;
    std::int64_t last_position_ = 0;
};

}  // namespace m2m::records
