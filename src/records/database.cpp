#include "records/database.hpp"

#include <fmt/core.h>

#include "records/state_folder.hpp"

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
// process; a power cut may undo the last commits, but never a part of one.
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

Texts texts_of(const char* kind, const std::string& owner, const TextsByKey& by_key) {
    Texts texts;
    for (const auto& [key, text] : by_key) {
        texts[{kind, owner, key}] = text;
    }
    return texts;
}

void set_text(TextsByKey& texts, const std::string& key, const std::string& text) {
    if (text.empty()) {
        texts.erase(key);
    } else {
        texts[key] = text;
    }
}

void Database::Amount::add(const Row& row, int sign) {
    records += sign;
    entries += sign * row.entries();
    bytes += sign * row.bytes();
}

Database::Database(const std::filesystem::path& file, const Cap& cap) : connection_(file.string()), cap_(cap) {
    const auto format = connection_.integer("PRAGMA user_version");
    if (format > current_format) {
        throw FolderNotOurs{
            fmt::format("{} has format {}, from a newer release of meter2mqtt; this one reads format {}. "
                        "Run the newer release, or choose another state_dir.",
                        file.string(), format, current_format)};
    }
    if (connection_.is_read_only()) {
        throw sqlite::Error{"the database is read-only"};
    }
    const bool fresh = format != current_format;
    if (fresh) {
        if (connection_.integer("SELECT count(*) FROM sqlite_master") != 0) {
            throw sqlite::Damage{"it is not a database of meter2mqtt"};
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
    connection_.checkpoint_on_close(true);
}

std::int64_t Database::write(std::span<Row> rows, const Texts& texts) {
    if (connection_.has_moved()) {
        throw sqlite::Damage{"it was deleted or replaced"};
    }
    sqlite::Transaction transaction{connection_};
    Deltas deltas;
    auto position = last_position_;
    std::int64_t added = 0;
    for (auto& row : rows) {
        row.position = ++position;
        insert(row, deltas);
        added += row.bytes();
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
    const auto size = static_cast<std::uint64_t>(std::max<std::int64_t>(total_.bytes + added, 0));
    if (const std::uint64_t cap = cap_.bytes; !rows.empty() && size > cap) {
        // Drop a little extra, so that not every write has to. A much lower cap is reached in steps.
        const auto excess = static_cast<std::int64_t>(size - cap + cap / 16);
        dropped = drop_oldest(std::min(excess, added + step_bytes), rows.front().position, deltas);
    }
    commit(transaction, deltas);
    last_position_ = position;
    return dropped;
}

std::int64_t Database::drop_oldest(std::int64_t bytes, std::int64_t before, Deltas& deltas) {
    struct Loss {
        std::vector<std::int64_t> positions;
        std::int64_t entries = 0;
        std::int64_t records = 0;  // Gaps are not counted here.
    };
    constexpr std::int64_t gap_bytes = 200;

    std::map<LogName, Loss> losses;
    for (auto rows = select_rows(connection_, held_.empty() ? offered_ : 0);
         bytes > 0 && rows.next() && rows.integer(0) < before;) {
        const auto row = current_row(rows);
        if (!row) {
            throw sqlite::Damage{"a record fails its checksum"};
        }
        if (row->position <= offered_ && !held_.contains(row->name)) {
            continue;
        }
        if (row->lost < 0) {
            continue;  // A gap of unknown size cannot be added to a count, so it stays.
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
            continue;  // This is an earlier gap, and there is nothing to add to it.
        }
        for (const auto position : loss.positions) {
            erase(position, deltas);
        }
        auto gap = Row::gap(name, loss.entries, cap_.reason);
        gap.position = loss.positions.front();
        insert(gap, deltas);
        dropped += loss.records;
    }
    return dropped;
}

void Database::insert(const Row& row, Deltas& deltas) {
    connection_.run("INSERT INTO outbox VALUES (?, ?, ?, ?, ?, ?)", row.position, row.name.device, row.name.log,
                    row.lost, row.checksum(), row.payload);
    deltas[row.name].add(row, 1);
}

void Database::erase(std::int64_t position, Deltas& deltas) {
    if (auto found = connection_.query("SELECT device, log, payload, lost FROM outbox WHERE position = ?", position);
        found.next()) {
        const Row row{position, {found.text(0), found.text(1)}, found.text(2), found.integer(3)};
        deltas[row.name].add(row, -1);
    }
    connection_.run("DELETE FROM outbox WHERE position = ?", position);
}

void Database::commit(sqlite::Transaction& transaction, const Deltas& deltas) {
    auto total = total_;
    for (const auto& [name, change] : deltas) {
        connection_.run(
            "INSERT INTO waiting VALUES (?1, ?2, ?3, ?4, ?5) "
            "ON CONFLICT DO UPDATE SET records = records + ?3, entries = entries + ?4, bytes = bytes + ?5",
            name.device, name.log, change.records, change.entries, change.bytes);
        total.records += change.records;
        total.bytes += change.bytes;
    }
    transaction.commit();
    total_ = total;
}

TextsByKey Database::texts(std::string_view kind, std::string_view owner) {
    TextsByKey found;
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
            throw sqlite::Damage{"a record fails its checksum"};
        }
        bytes += row->bytes();
        found.push_back(std::move(*row));
    }
    return found;
}

void Database::mark_offered(std::int64_t position) {
    if (position > offered_) {
        offered_ = position;  // The rows are sent even if the update fails.
        connection_.run("UPDATE offered SET position = ?", position);
    }
}

void Database::remove(std::span<const std::int64_t> positions) {
    sqlite::Transaction transaction{connection_};
    Deltas deltas;
    for (const auto position : positions) {
        erase(position, deltas);
    }
    commit(transaction, deltas);
}

void Database::test_write() {
    const TextName name{"probe", "", ""};
    checkpoint();
    write({}, {{name, unique_key() + std::string(64 << 10, ' ')}});
    write({}, {{name, ""}});
    checkpoint();
}

bool Database::shrink(bool wholly) {
    const std::int64_t spare_pages = wholly ? 0 : 64;  // Otherwise each record would resize the file.
    const auto unused = [this] { return connection_.integer("PRAGMA freelist_count"); };
    const auto before = unused();
    if (before <= spare_pages) {
        return false;
    }
    connection_.script("PRAGMA incremental_vacuum(256)");
    if (const auto left = unused(); left > spare_pages && left < before) {
        return true;
    }
    checkpoint();
    return false;
}

}  // namespace m2m::records
