#pragma once

#include <algorithm>
#include <compare>
#include <filesystem>
#include <functional>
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
    std::int64_t lost = 0;  ///< what a gap stands for, or -1 if nobody knows; 0 for any other record

    static Row of(std::string_view device, const Record& record);
    static Row gap(const LogName& name, std::int64_t lost, std::string_view reason);

    /// What a gap must count if this row goes.
    std::int64_t entries() const { return std::max<std::int64_t>(lost, 1); }
    /// What it counts for against the cap.
    std::int64_t bytes() const;
    /// SQLite does not notice a flipped bit inside a text.
    std::int64_t checksum() const;
};

/// The place of a small text: a cursor, a value last seen or a note.
struct TextName {
    std::string kind;
    std::string owner;
    std::string key;

    auto operator<=>(const TextName&) const = default;  // NOLINT(modernize-use-nullptr): a false alarm
};
using Texts = std::map<TextName, std::string>;

/// How much may wait, and what the gaps beyond that give as their `reason`.
struct Cap {
    std::uint64_t bytes = 0;
    std::string_view reason;
};

class NewerFormat : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

/// The stored format, which docs/records.md describes. For one thread at a time. Every call may throw sqlite::Error,
/// and has then changed nothing.
class Database {
public:
    static constexpr const char* in_memory = ":memory:";

    /// Creates the file if there is none. Throws NewerFormat.
    Database(const std::filesystem::path& file, Cap cap);

    /// One transaction, which also gives the rows their positions. An empty text is removed. Returns how many older
    /// records the cap took.
    std::int64_t write(std::span<Row> rows, const Texts& texts);
    std::map<std::string, std::string, std::less<>> texts(std::string_view kind, std::string_view owner);

    /// The oldest rows beyond `after`; fewer than `at_most` if they are large.
    std::vector<Row> read(std::int64_t after, std::size_t at_most);
    /// Rows up to here may have reached the broker. Were the cap to take one, its gap would count too many.
    void mark_offered(std::int64_t position);
    void remove(std::span<const std::int64_t> positions);

    std::int64_t depth() const { return total_.records; }
    std::int64_t last_position() const { return last_position_; }

    /// Moves the write-ahead log into the file, and frees its space.
    void empty_log() { connection_.script("PRAGMA wal_checkpoint(TRUNCATE)"); }
    /// Throws unless a sizeable write succeeds.
    void probe();
    /// Gives some unused space back to the file system. True if there is more.
    bool shrink(bool wholly);

    /// Takes over all that can still be read of a damaged database, for as long as `go_on` says so. Returns how many
    /// records that is. For the others it adds gaps, where the damaged one still knows their number.
    std::int64_t salvage(sqlite::Connection& damaged, const std::function<bool()>& go_on);

    sqlite::Connection& connection() { return connection_; }

private:
    struct Amount {
        std::int64_t records = 0;
        std::int64_t entries = 0;
        std::int64_t bytes = 0;

        void add(const Row& row, int sign);
    };

    /// What a transaction has changed so far.
    struct Tally {
        std::map<LogName, Amount> logs;
        Amount total;

        void add(const Row& row, int sign);
    };

    static sqlite::Query select_rows(sqlite::Connection& connection, std::int64_t after);
    /// Nothing if the row fails its checksum.
    static std::optional<Row> current_row(const sqlite::Query& rows);

    void insert(const Row& row, Tally& tally);
    void erase(std::int64_t position, Tally& tally);
    std::int64_t drop_oldest(std::int64_t bytes, std::int64_t before, Tally& tally);
    void commit(sqlite::Transaction& transaction, const Tally& tally);

    sqlite::Connection connection_;
    Cap cap_;
    Amount total_;
    std::int64_t offered_ = 0;
    std::int64_t last_position_ = 0;
};

}  // namespace m2m::records
