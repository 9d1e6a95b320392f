#include "devices/dm5000/mean_history.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <sstream>

#include "base/lookup.hpp"

namespace m2m::devices::dm5000 {
namespace {

constexpr int cursor_format = 1;

constexpr std::array<std::string_view, quantities> mean_names{"active_power_import_mean", "active_power_export_mean",
                                                              "reactive_power_import_mean",
                                                              "reactive_power_export_mean", "apparent_power_mean"};

/// Trailing zeros do not count, because the meter may not have filled those places since it started.
std::size_t filled_depth(const History& history) {
    std::size_t filled = depth;
    while (filled > 0 && history[filled - 1] == Interval{}) {
        --filled;
    }
    return filled;
}

bool is_uniform(const History& history) {
    return std::ranges::count(history, history.front()) == depth;
}

Fields named_means(const Interval& interval) {
    Fields means;
    for (std::size_t quantity = 0; quantity < quantities; ++quantity) {
        const auto mean = std::bit_cast<float>(interval[quantity]);
        means.push_back({std::string{mean_names[quantity]}, std::isfinite(mean) ? Value{mean} : Value{}});
    }
    return means;
}

}  // namespace

History decode_history(std::span<const std::uint16_t> words) {
    History history{};
    for (std::size_t quantity = 0; quantity < quantities; ++quantity) {
        for (std::size_t age = 0; age < depth; ++age) {
            const auto low = 2 * (quantity * depth + age);
            history[age][quantity] = std::uint32_t{words[low + 1]} << 16U | words[low];
        }
    }
    return history;
}

std::string format_cursor(const Cursor& cursor) {
    std::ostringstream out;
    out << cursor_format << ' ' << cursor.origin << ' ' << cursor.next << std::hex;
    for (const auto& interval : cursor.seen) {
        for (const auto bits : interval) {
            out << ' ' << bits;
        }
    }
    return out.str();
}

std::optional<Cursor> parse_cursor(const std::string& text) {
    std::istringstream in{text};
    int format = 0;
    Cursor cursor;
    in >> format >> cursor.origin >> cursor.next >> std::hex;
    for (auto& interval : cursor.seen) {
        for (auto& bits : interval) {
            in >> bits;
        }
    }
    return in && in.eof() && format == cursor_format ? std::optional{cursor} : std::nullopt;
}

std::optional<std::size_t> find_shift(const History& before, const History& now) {
    for (std::size_t shift = 0; shift < depth; ++shift) {
        if (!std::ranges::equal(std::span{now}.subspan(shift), std::span{before}.first(depth - shift))) {
            continue;
        }
        // Zeros alone do not prove a shift: a restart of the meter, or any later pause of the load, shows the same.
        const bool only_zeros = shift > 1 && filled_depth(now) <= shift && filled_depth(before) > 0;
        return only_zeros ? std::nullopt : std::optional{shift};
    }
    return std::nullopt;
}

bool has_no_overlap(const records::Cursors& cursors, const History& history) {
    const auto cursor = parse_cursor(lookup(cursors, log_name).value_or(""));
    return cursor && !find_shift(cursor->seen, history);
}

records::Batch follow_history(const records::Cursors& cursors, const History& history, const ReadContext& context) {
    const auto known = parse_cursor(lookup(cursors, log_name).value_or(""));
    if (known && known->seen == history) {
        return {};
    }
    const auto seconds = std::chrono::floor<std::chrono::seconds>(context.now).time_since_epoch().count();
    auto cursor = known.value_or(Cursor{.origin = seconds});

    records::Batch batch;
    const auto add = [&](records::Record record) {
        record.log = log_name;
        record.key = std::to_string(cursor.origin) + '/' + std::to_string(cursor.next++);
        batch.records.push_back(std::move(record));
    };
    const auto add_gap = [&](std::string reason) {
        cursor.origin = seconds;
        add({.time = context.now, .event_type = "gap", .fields = {{"lost", Null{}}, {"reason", std::move(reason)}}});
    };

    std::size_t unread = 0;
    if (!cursors.contains(log_name)) {
        unread = context.backfill ? filled_depth(history) : 0;
    } else if (!known) {
        add_gap("cursor_unreadable");
    } else if (const auto shift = find_shift(known->seen, history)) {
        // Before the first record there is no series that could have a hole.
        if (is_uniform(known->seen) && known->next > 0) {
            add_gap("identical");
        }
        unread = *shift;
    } else {
        add_gap("overwritten");
        unread = filled_depth(history);
    }

    // The length of an interval is in no register, so only one that was seen to finish has a time.
    for (auto age = unread; age-- > 0;) {
        add({.time = age == 0 && context.watching ? std::optional{context.now} : std::nullopt,
             .event_type = "data_set",
             .fields = {{"time_estimated", true}},
             .sections = {{"values", named_means(history[age])}}});
    }
    cursor.seen = history;
    batch.cursors.emplace(log_name, format_cursor(cursor));
    return batch;
}

}  // namespace m2m::devices::dm5000
