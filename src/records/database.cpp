#include "records/database.hpp"

#include <fmt/core.h>

namespace m2m::records {
namespace {

constexpr std::int64_t current_format = 1;

// `waiting` sums up the outbox, so that a start need not read a large backlog, and so that damage can be counted.
constexpr const char* schema = R"(
CREATE TABLE outbox (position INTEGER PRIMARY KEY, device TEXT NOT NULL, log TEXT NOT NULL, lost INTEGER NOT NULL,
                     checksum INTEGER NOT NULL, payload TEXT NOT NULL);
CREATE TABLE waiting (device TEXT, log TEXT, records INTEGER NOT NULL, entries INTEGER NOT NULL,
                      bytes INTEGER NOT NULL, PRIMARY KEY (device, log)) WITHOUT ROWID;
CREATE TABLE offered (position INTEGER NOT NULL);
CREATE TABLE texts (kind TEXT, owner TEXT, key TEXT, text TEXT NOT NULL, PRIMARY KEY (kind, owner, key)) WITHOUT ROWID;
INSERT INTO offered VALUES (0);
PRAGMA user_version = 1;
)";

// With a write-ahead log and synchronous = NORMAL, a commit does not wait for the disk. It survives the death of the
// process; a power cut may undo the last ones, but only whole.
constexpr const char* settings = R"(
PRAGMA journal_mode = WAL;
PRAGMA synchronous = NORMAL;
PRAGMA wal_autocheckpoint = 512;
PRAGMA journal_size_limit = 4194304;
PRAGMA cache_size = -256;
PRAGMA temp_store = MEMORY;
PRAGMA secure_delete = OFF;
PRAGMA cell_size_check = ON;
)";

constexpr std::int64_t step_bytes = 256 << 10;

}  // namespace

void Database::Amount::add(const Row& row, int sign) {
    records += sign;
    entries += sign * row.entries();
    bytes += sign * row.bytes();
}

void Database::Tally::add(const Row& row, int sign) {
    logs[row.name].add(row, sign);
    total.add(row, sign);
}

Database::Database(const std::filesystem::path& file, Cap cap) : connection_(file.string()), cap_(cap) {
    const auto format = connection_.integer("PRAGMA user_version");
    if (format > current_format) {
        throw NewerFormat{
            fmt::format("{} has format {}, from a newer release of meter2mqtt; this one reads format {}. "
                        "Run the newer release, or choose another state_dir.",
                        file.string(), format, current_format)};
    }
    if (connection_.is_read_only()) {
        throw sqlite::Error{sqlite::Error::Kind::passing, "the database is read-only"};
    }
    const bool fresh = format != current_format;
    if (fresh) {
        if (connection_.integer("SELECT count(*) FROM sqlite_master") != 0) {
            throw sqlite::Error{sqlite::Error::Kind::damage, "it is not a database of meter2mqtt"};
        }
        connection_.script("PRAGMA auto_vacuum = INCREMENTAL");
    }
    connection_.script(settings);
    if (fresh) {
        sqlite::Transaction transaction{connection_};
        connection_.script(schema);
        transaction.commit();
    }
    total_.records = connection_.integer("SELECT sum(records) FROM waiting");
    total_.bytes = connection_.integer("SELECT sum(bytes) FROM waiting");
    offered_ = connection_.integer("SELECT position FROM offered");
    last_position_ = std::max(offered_, connection_.integer("SELECT max(position) FROM outbox"));
    connection_.tidy_on_close(true);
}

std::int64_t Database::write(std::span<Row> rows, const Texts& texts) {
    if (connection_.has_moved()) {
        throw sqlite::Error{sqlite::Error::Kind::damage, "it was deleted or replaced"};
    }
    sqlite::Transaction transaction{connection_};
    Tally tally;
    auto position = last_position_;
    for (auto& row : rows) {
        row.position = ++position;
        insert(row, tally);
    }
    for (const auto& [name, text] : texts) {
        if (text.empty()) {
            connection_.run("DELETE FROM texts WHERE kind = ? AND owner = ? AND key = ?", name.kind, name.owner,
                            name.key);
        } else {
            connection_.run(
                "INSERT INTO texts VALUES (?, ?, ?, ?) "
                "ON CONFLICT DO UPDATE SET text = excluded.text WHERE text != excluded.text",
                name.kind, name.owner, name.key, text);
        }
    }

    std::int64_t dropped = 0;
    const auto size = static_cast<std::uint64_t>(std::max<std::int64_t>(total_.bytes + tally.total.bytes, 0));
    if (!rows.empty() && size > cap_.bytes) {
        // A little more than needed, so that not every write pays for it; and in steps, if the cap was lowered a lot.
        const auto excess = static_cast<std::int64_t>(size - cap_.bytes + cap_.bytes / 16);
        dropped = drop_oldest(std::min(excess, tally.total.bytes + step_bytes), rows.front().position, tally);
    }
    commit(transaction, tally);
    last_position_ = position;
    return dropped;
}

std::int64_t Database::drop_oldest(std::int64_t bytes, std::int64_t before, Tally& tally) {
    struct Loss {
        std::vector<std::int64_t> positions;
        std::int64_t entries = 0;
        std::int64_t records = 0;  // those that are not gaps
    };
    constexpr std::int64_t gap_bytes = 200;

    std::map<LogName, Loss> losses;
    for (auto rows = select_rows(connection_, offered_); bytes > 0 && rows.next() && rows.integer(0) < before;) {
        const auto row = current_row(rows);
        if (!row) {
            throw sqlite::Error{sqlite::Error::Kind::damage, "a record fails its checksum"};
        }
        if (row->lost < 0) {
            continue;  // a gap of unknown size stays, as no count could stand for it
        }
        auto& loss = losses[row->name];
        bytes -= loss.positions.empty() ? row->bytes() - gap_bytes : row->bytes();
        loss.positions.push_back(row->position);
        loss.entries += row->entries();
        loss.records += row->lost == 0 ? 1 : 0;
    }

    std::int64_t dropped = 0;
    for (const auto& [name, loss] : losses) {
        if (loss.records == 0 && loss.positions.size() == 1) {
            continue;  // an earlier gap, with nothing to add to it
        }
        for (const auto position : loss.positions) {
            erase(position, tally);
        }
        auto gap = Row::gap(name, loss.entries, cap_.reason);
        gap.position = loss.positions.front();
        insert(gap, tally);
        dropped += loss.records;
    }
    return dropped;
}

void Database::insert(const Row& row, Tally& tally) {
    connection_.run("INSERT INTO outbox VALUES (?, ?, ?, ?, ?, ?)", row.position, row.name.device, row.name.log,
                    row.lost, row.checksum(), row.payload);
    tally.add(row, 1);
}

void Database::erase(std::int64_t position, Tally& tally) {
    if (auto found = connection_.query("SELECT device, log, payload, lost FROM outbox WHERE position = ?", position);
        found.next()) {
        tally.add({position, {found.text(0), found.text(1)}, found.text(2), found.integer(3)}, -1);
    }
    connection_.run("DELETE FROM outbox WHERE position = ?", position);
}

void Database::commit(sqlite::Transaction& transaction, const Tally& tally) {
    for (const auto& [name, change] : tally.logs) {
        connection_.run(
            "INSERT INTO waiting VALUES (?1, ?2, ?3, ?4, ?5) "
            "ON CONFLICT DO UPDATE SET records = records + ?3, entries = entries + ?4, bytes = bytes + ?5",
            name.device, name.log, change.records, change.entries, change.bytes);
    }
    transaction.commit();
    total_.records += tally.total.records;
    total_.bytes += tally.total.bytes;
}

std::map<std::string, std::string, std::less<>> Database::texts(std::string_view kind, std::string_view owner) {
    std::map<std::string, std::string, std::less<>> found;
    for (auto rows = connection_.query("SELECT key, text FROM texts WHERE kind = ? AND owner = ?", kind, owner);
         rows.next();) {
        found.emplace(rows.text(0), rows.text(1));
    }
    return found;
}

sqlite::Query Database::select_rows(sqlite::Connection& connection, std::int64_t after) {
    return connection.query(
        "SELECT position, device, log, payload, lost, checksum FROM outbox WHERE position > ? ORDER BY position",
        after);
}

std::optional<Row> Database::current_row(const sqlite::Query& rows) {
    Row row{rows.integer(0), {rows.text(1), rows.text(2)}, rows.text(3), rows.integer(4)};
    if (row.checksum() != rows.integer(5)) {
        return std::nullopt;
    }
    return row;
}

std::vector<Row> Database::read(std::int64_t after, std::size_t at_most) {
    std::vector<Row> found;
    std::int64_t bytes = 0;
    for (auto rows = select_rows(connection_, after); found.size() < at_most && bytes < step_bytes && rows.next();) {
        auto row = current_row(rows);
        if (!row) {
            throw sqlite::Error{sqlite::Error::Kind::damage, "a record fails its checksum"};
        }
        bytes += row->bytes();
        found.push_back(std::move(*row));
    }
    return found;
}

void Database::mark_offered(std::int64_t position) {
    if (position > offered_) {
        offered_ = position;  // first, as the rows go out even if this cannot be written
        connection_.run("UPDATE offered SET position = ?", position);
    }
}

void Database::remove(std::span<const std::int64_t> positions) {
    sqlite::Transaction transaction{connection_};
    Tally tally;
    for (const auto position : positions) {
        erase(position, tally);
    }
    commit(transaction, tally);
}

void Database::probe() {
    const TextName name{"probe", "", ""};
    empty_log();
    write({}, {{name, unique_key() + std::string(64 << 10, ' ')}});
    write({}, {{name, ""}});
    empty_log();
}

bool Database::shrink(bool wholly) {
    const std::int64_t spare_pages = wholly ? 0 : 64;  // or each single record would grow and shrink the file
    const auto unused = [this] { return connection_.integer("PRAGMA freelist_count"); };
    const auto before = unused();
    if (before <= spare_pages) {
        return false;
    }
    connection_.script("PRAGMA incremental_vacuum(256)");
    if (const auto left = unused(); left > spare_pages && left < before) {
        return true;
    }
    empty_log();
    return false;
}

}  // namespace m2m::records
