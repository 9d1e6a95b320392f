#include "records/store.hpp"

#include "records/store_state.hpp"

namespace m2m::records {
namespace {

// These are stored.
constexpr const char* cursor_kind = "cursor";
constexpr const char* seen_kind = "seen";
constexpr const char* note_kind = "note";
constexpr const char* stand_in_kind = "stand_in";

constexpr std::size_t most_unremoved_runs = 4096;  // what is beyond is delivered again
constexpr Cap memory_cap{1U << 20U, "store_unavailable"};

std::vector<Row> rows_of(std::string_view device, std::span<const Record> records) {
    std::vector<Row> rows;
    rows.reserve(records.size());
    for (const auto& record : records) {
        rows.push_back(Row::of(device, record));
    }
    return rows;
}

Texts texts_of(const char* kind, std::string_view owner, const Cursors& by_key) {
    Texts texts;
    for (const auto& [key, text] : by_key) {
        texts[{kind, std::string{owner}, key}] = text;
    }
    return texts;
}

TextName stand_in_name(const LogName& name) {
    return {stand_in_kind, "", name.device + '/' + name.log};
}

std::vector<Pending> into_pending(std::span<Row> rows, std::int64_t base) {
    std::vector<Pending> pending;
    pending.reserve(rows.size());
    for (auto& row : rows) {
        pending.push_back(
            {base + row.position, std::move(row.name.device), std::move(row.name.log), std::move(row.payload)});
    }
    return pending;
}

}  // namespace

std::optional<std::vector<Pending>> Store::State::write_to_disk(std::span<Row> rows, const Texts& texts) {
    const auto write = [&](Database& database) {
        expect_room(database, 1);
        if (database.write(rows, texts) > 0) {
            cap_log.report(fmt::format(
                "the outbox has reached its cap of {} bytes, so its oldest records give way to gap records. "
                "Bring the broker back, or raise outbox_size.",
                cap.bytes));
        }
    };
    if (!fault.empty() || !attempt(disk, write)) {
        return std::nullopt;
    }
    return into_pending(rows, disk.base);
}

std::vector<Pending> Store::State::write_anywhere(std::span<Row> rows, const Texts& texts) {
    if (auto written = write_to_disk(rows, texts)) {
        // A power cut must not undo these, unless the broker has them by then; but no poll should wait for the disk.
        if (!rows.empty() && flush_at == Instant::max()) {
            flush_at = SteadyClock::now() + std::chrono::seconds{1};
            upkeep_due.notify_one();
        }
        return std::move(*written);
    }
    for (const auto& [name, text] : texts) {
        unsaved[name] = text;
    }
    if (!memory.database) {
        memory = {std::make_unique<Database>(Database::in_memory, memory_cap), highest_position()};
    }
    memory.database->write(rows, {});
    return into_pending(rows, memory.base);
}

bool Store::State::read_texts(std::string_view kind, std::string_view owner, Cursors& found) {
    const bool whole = attempt(disk, [&](Database& database) { found = database.texts(kind, owner); });
    for (auto each = unsaved.lower_bound({std::string{kind}, std::string{owner}, ""});
         each != unsaved.end() && each->first.kind == kind && each->first.owner == owner; ++each) {
        if (each->second.empty()) {
            found.erase(each->first.key);
        } else {
            found[each->first.key] = each->second;
        }
    }
    return whole;
}

void Store::State::deliver_stand_ins() {
    Cursors payloads;
    read_texts(stand_in_kind, "", payloads);
    for (auto& [key, payload] : payloads) {
        const auto slash = key.find('/');
        Row row{0, {key.substr(0, slash), key.substr(slash + 1)}, std::move(payload)};
        write_anywhere({&row, 1}, {{{stand_in_kind, "", key}, ""}});
    }
}

Store::Store(const std::filesystem::path& state_dir, std::uint64_t max_bytes)
    : state_(std::make_unique<State>(state_dir, max_bytes)) {
    state_->repair();
    state_->deliver_stand_ins();
    state_->upkeep = std::thread{[state = state_.get()] { state->keep_up(); }};
}

Store::~Store() {
    {
        const std::lock_guard lock{state_->mutex};
        state_->stopping = true;
    }
    state_->upkeep_due.notify_one();
    state_->upkeep.join();
    if (state_->memory.database && state_->memory.database->depth() > 0) {
        log::error("{} records are lost: they could be neither stored nor delivered", state_->memory.database->depth());
    }
}

bool Store::append(std::string_view device, const Batch& batch) {
    if (batch.records.empty() && batch.cursors.empty()) {
        return true;
    }
    auto rows = rows_of(device, batch.records);
    const auto texts = texts_of(cursor_kind, device, batch.cursors);
    std::unique_lock lock{state_->mutex};
    const auto written = state_->write_to_disk(rows, texts);
    lock.unlock();
    if (written && !written->empty() && state_->listener) {
        state_->listener(*written);
    }
    return written.has_value();
}

void Store::keep(std::string_view device, std::span<const Record> records, const LastSeen& seen) {
    if (records.empty() && seen.empty()) {
        return;
    }
    auto rows = rows_of(device, records);
    auto texts = texts_of(seen_kind, device, seen);
    std::unique_lock lock{state_->mutex};
    for (const auto& row : rows) {
        if (state_->stand_ins.erase(row.name) > 0) {
            texts[stand_in_name(row.name)] = "";
        }
    }
    const auto written = state_->write_anywhere(rows, texts);
    lock.unlock();
    if (!written.empty() && state_->listener) {
        state_->listener(written);
    }
}

void Store::set_stand_in(std::string_view device, const std::string& log, const std::optional<Record>& record) {
    const LogName name{std::string{device}, log};
    const Texts texts{{stand_in_name(name), record ? to_json(*record, device) : ""}};
    {
        const std::lock_guard lock{state_->mutex};
        state_->stand_ins.insert(name);
        state_->write_anywhere({}, texts);
    }
    sync();
}

Cursors Store::cursors(std::string_view device) {
    return try_cursors(device).value_or(Cursors{});
}

std::optional<Cursors> Store::try_cursors(std::string_view device) {
    const std::lock_guard lock{state_->mutex};
    Cursors found;
    if (!state_->read_texts(cursor_kind, device, found)) {
        return std::nullopt;
    }
    return found;
}

std::uint64_t Store::replacements() const {
    return state_->replacements;
}

LastSeen Store::last_seen(std::string_view device) {
    const std::lock_guard lock{state_->mutex};
    LastSeen found;
    state_->read_texts(seen_kind, device, found);
    return found;
}

bool Store::sync() {
    return fault().empty() && state_->folder.flush();
}

void Store::on_append(std::function<void(std::span<const Pending>)> listener) {
    state_->listener = std::move(listener);
}

std::vector<Pending> Store::pending(std::int64_t after, std::size_t at_most) {
    const std::lock_guard lock{state_->mutex};
    for (auto* shelf : {&state_->disk, &state_->memory}) {
        std::vector<Row> rows;
        const auto base = shelf->base;
        if (after < shelf->top()) {
            state_->attempt(*shelf, [&](Database& database) {
                rows = database.read(after - base, at_most);
                if (!rows.empty()) {
                    database.mark_offered(rows.back().position);
                }
            });
        }
        // Newer records in memory must not overtake those that are about to be salvaged.
        if (!rows.empty() || state_->salvaging) {
            return into_pending(rows, base);
        }
    }
    return {};
}

void Store::remove(std::span<const std::int64_t> positions) {
    const std::lock_guard lock{state_->mutex};
    for (auto* shelf : {&state_->disk, &state_->memory}) {
        std::vector<std::int64_t> own;
        for (const auto position : positions) {
            if (shelf->base < position && position <= shelf->top()) {
                own.push_back(position - shelf->base);
            }
        }
        if (own.empty() || state_->attempt(*shelf, [&](Database& database) { database.remove(own); }) ||
            !shelf->database) {
            continue;
        }
        auto& runs = state_->unremoved;
        for (const auto position : own) {
            if (!runs.empty() && runs.back().second + 1 == position) {
                runs.back().second = position;
            } else if (runs.size() < most_unremoved_runs) {
                runs.emplace_back(position, position);
            }
        }
    }
    if (state_->disk.database && state_->disk.database->depth() == 0) {
        state_->cap_log.clear();
        state_->emptied = true;
        state_->upkeep_due.notify_one();
    }
}

std::uint64_t Store::depth() const {
    const std::lock_guard lock{state_->mutex};
    std::int64_t records = 0;
    for (const auto* shelf : {&state_->disk, &state_->memory}) {
        records += shelf->database ? shelf->database->depth() : 0;
    }
    return static_cast<std::uint64_t>(std::max<std::int64_t>(records, 0));
}

std::map<std::string, std::string> Store::notes(std::string_view owner) {
    const std::lock_guard lock{state_->mutex};
    Cursors found;
    state_->read_texts(note_kind, owner, found);
    return {found.begin(), found.end()};
}

void Store::set_note(std::string_view owner, std::string_view key, std::string_view text) {
    const auto texts = texts_of(note_kind, owner, {{std::string{key}, std::string{text}}});
    const std::lock_guard lock{state_->mutex};
    state_->write_anywhere({}, texts);
}

std::string Store::fault() const {
    const std::lock_guard lock{state_->mutex};
    return state_->fault;
}

}  // namespace m2m::records
