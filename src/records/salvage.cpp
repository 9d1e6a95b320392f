#include "records/database.hpp"

namespace m2m::records {
namespace {

/// Visits the rows of a damaged table up to the first that cannot be read.
template <typename Visit>
void visit_readable(sqlite::Connection& damaged, const char* sql, const Visit& visit) {
    try {
        for (auto rows = damaged.query(sql); rows.next();) {
            visit(rows);
        }
    } catch (const sqlite::Error&) {
        return;
    }
}

}  // namespace

std::int64_t Database::salvage(sqlite::Connection& damaged, const std::function<bool()>& go_on) {
    // Without this, SQLite refuses the whole of a file that is shorter than its header says.
    visit_readable(damaged, "PRAGMA writable_schema = ON", [](const sqlite::Query&) {});

    Texts texts;
    visit_readable(damaged, "SELECT kind, owner, key, text FROM texts", [&](const sqlite::Query& rows) {
        texts[{rows.text(0), rows.text(1), rows.text(2)}] = rows.text(3);
    });
    write({}, texts);

    std::map<LogName, std::int64_t> missing;
    visit_readable(damaged, "SELECT device, log, entries FROM waiting", [&](const sqlite::Query& rows) {
        missing[{rows.text(0), rows.text(1)}] = rows.integer(2);
    });

    constexpr std::size_t rows_per_write = 128;
    constexpr std::int64_t beyond_all = std::int64_t{1} << 48;
    std::int64_t saved = 0;
    std::int64_t after = 0;
    std::int64_t skipped = 0;
    for (bool ended = false; !ended && after < beyond_all && go_on();) {
        std::vector<Row> found;
        try {
            auto rows = select_rows(damaged, after);
            for (std::size_t count = 0; count < rows_per_write && !ended; ++count) {
                ended = !rows.next();
                if (!ended) {
                    auto row = current_row(rows);
                    after = row ? std::max(after + 1, row->position) : after + 1;
                    if (row) {
                        found.push_back(std::move(*row));
                    }
                    skipped = 0;
                }
            }
        } catch (const sqlite::Error&) {
            // Search for the end of the broken pages, row by row at first and then in growing steps.
            const auto stride = 1 + skipped / 256;
            after += stride;
            skipped += stride;
        }
        for (const auto& row : found) {
            missing[row.name] -= row.entries();
        }
        if (!found.empty()) {
            write(found, {});
            saved += static_cast<std::int64_t>(found.size());
        }
    }

    std::vector<Row> gaps;
    for (const auto& [name, entries] : missing) {
        if (entries > 0) {
            gaps.push_back(Row::gap(name, entries, "store_damaged"));
        }
    }
    write(gaps, {});
    return saved;
}

}  // namespace m2m::records
