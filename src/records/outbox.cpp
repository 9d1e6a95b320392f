#include "records/outbox.hpp"

namespace m2m::records {
namespace {

std::vector<Row> rows_of(std::string_view device, std::span<const Record> records) {
    std::vector<Row> rows;
    rows.reserve(records.size());
    for (const auto& record : records) {
        rows.push_back(Row::of(device, record));
    }
    return rows;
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

bool Outbox::append_to_disk(std::string_view device, std::span<const Record> records, const Texts& texts) {
    auto rows = rows_of(device, records);
    if (!storage_.write_to_disk(rows, texts)) {
        return false;
    }
    notify(rows);
    return true;
}

void Outbox::append_to_disk_or_memory(std::string_view device, std::span<const Record> records, const Texts& texts) {
    auto rows = rows_of(device, records);
    storage_.write_to_disk_or_memory(rows, texts);
    notify(rows);
}

void Outbox::notify(std::span<Row> rows) const {
    if (!rows.empty() && listener_) {
        listener_(into_pending(rows, 0));
    }
}

std::vector<Pending> Outbox::pending(std::int64_t after, std::size_t at_most) {
    const std::lock_guard lock{storage_.mutex_};
    for (auto* tier : storage_.tiers()) {
        std::vector<Row> rows;
        const auto base = tier->base;
        if (after < tier->top()) {
            storage_.attempt(*tier, [&](Database& database) {
                rows = database.read(after - base, at_most);
                if (!rows.empty()) {
                    database.mark_offered(rows.back().position);
                }
            });
        }
        // Newer records in memory must not overtake those that are about to be salvaged.
        if (!rows.empty() || storage_.salvaging_) {
            return into_pending(rows, base);
        }
    }
    return {};
}

void Outbox::set_held(const std::set<LogName>& logs) {
    const std::lock_guard lock{storage_.mutex_};
    for (auto* tier : storage_.tiers()) {
        if (tier->database) {
            tier->database->set_held(logs);
        }
    }
}

void Outbox::remove(std::span<const std::int64_t> positions) {
    const std::lock_guard lock{storage_.mutex_};
    for (auto* tier : storage_.tiers()) {
        std::vector<std::int64_t> own;
        for (const auto position : positions) {
            if (tier->base < position && position <= tier->top()) {
                own.push_back(position - tier->base);
            }
        }
        if (!own.empty() && !storage_.attempt(*tier, [&](Database& database) { database.remove(own); }) &&
            tier->database) {
            storage_.remove_later(own);
        }
    }
    if (storage_.disk_.database && storage_.disk_.depth() == 0) {
        storage_.cap_log_.clear();
        storage_.shrink_due_ = true;
        storage_.work_due_.notify_one();
    }
}

std::uint64_t Outbox::depth() const {
    const std::lock_guard lock{storage_.mutex_};
    return static_cast<std::uint64_t>(std::max<std::int64_t>(storage_.disk_.depth() + storage_.memory_.depth(), 0));
}

}  // namespace m2m::records
