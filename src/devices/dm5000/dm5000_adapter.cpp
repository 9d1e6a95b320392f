// The DM5000 keeps the means of its last five intervals, with no time and no counter. A finished interval shows only
// in that the older ones have moved along.

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <map>
#include <sstream>

#include "base/log.hpp"
#include "base/lookup.hpp"
#include "devices/meter.hpp"

namespace m2m::devices {
namespace dm5000 {
namespace {

constexpr std::string_view log_name = "load_profile";

/// Section 5.5.1: five quantities, each with its last mean and the four before it.
constexpr std::uint32_t history_address = 2010;
constexpr std::size_t quantities = 5;
constexpr std::size_t depth = 5;
constexpr std::uint32_t history_registers = 2 * quantities * depth;

/// The means of one interval, as the bits of their floats: a NaN must equal itself.
using Interval = std::array<std::uint32_t, quantities>;
/// The newest first.
using History = std::array<Interval, depth>;

/// How far the history has been recorded. Stored as words with a space between them:
///
///     1 <origin> <next> <25 means> [<passed>]
///
/// The 1 is the format. The means are those of `seen` in its order, as hexadecimal bits; the rest is decimal.
struct Cursor {
    /// When the log was first read or last had a gap, in Unix seconds. It keeps the keys unique even if the cursor is
    /// lost or a power cut sets it back.
    std::int64_t origin = 0;
    std::uint64_t next = 0;  ///< the number of the next record; its key is "<origin>/<number>"
    History seen{};
    /// So many of the oldest places of `seen` were passed over at first contact. It is stored unless it is zero.
    std::size_t passed = 0;
};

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
    if (cursor.passed > 0) {
        out << ' ' << cursor.passed;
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
    if (in.good()) {
        in >> cursor.passed;
    }
    return in && in.eof() && format == cursor_format && cursor.passed <= depth ? std::optional{cursor} : std::nullopt;
}

/// How many intervals have finished between the two, at the least. Nothing if they have no interval in common.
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

struct ReadContext {
    Time now;
    bool first_contact = false;  ///< no cursor is stored
    bool watching = false;       ///< this process made the previous read, with no outage since
    bool backfill = false;
};

/// The records and the cursor that follow from `history`. Empty if it is as the stored cursor saw it.
records::Batch follow_history(const std::optional<Cursor>& known, const History& history, const ReadContext& context) {
    if (known && known->seen == history && !(context.backfill && known->passed > 0)) {
        return {};
    }
    const auto origin = records::new_key_origin(context.now);
    const auto now = records::record_time(context.now);
    auto cursor = known.value_or(Cursor{.origin = origin});

    records::Batch batch;
    const auto add = [&](records::Record record) {
        record.log = log_name;
        record.key = std::to_string(cursor.origin) + '/' + std::to_string(cursor.next++);
        batch.records.push_back(std::move(record));
    };
    const auto add_gap = [&](std::string reason) {
        cursor.origin = origin;
        cursor.passed = 0;
        add({.time = now, .event_type = "gap", .fields = {{"lost", Null{}}, {"reason", std::move(reason)}}});
    };

    std::size_t unread = 0;
    if (context.first_contact) {
        cursor.passed = depth;
    } else if (!known) {
        add_gap("cursor_unreadable");
    } else if (const auto shift = find_shift(known->seen, history)) {
        // Before the first record there is no series that could have a hole.
        if (*shift > 0 && is_uniform(known->seen) && known->next > 0) {
            add_gap("identical");
        }
        unread = *shift;
        cursor.passed -= std::min(cursor.passed, unread);
    } else {
        add_gap("overwritten");
        unread = filled_depth(history);
    }

    const auto add_data_set = [&](std::size_t age, bool timed) {
        add({.time = timed ? std::optional{now} : std::nullopt,
             .event_type = "data_set",
             .fields = {{"time_estimated", true}},
             .sections = {{"values", named_means(history[age])}}});
    };
    if (context.backfill) {
        for (auto age = filled_depth(history); age-- > depth - cursor.passed;) {
            add_data_set(age, false);
        }
        cursor.passed = 0;
    }
    // The length of an interval is in no register, so only one that was seen to finish has a time.
    for (auto age = unread; age-- > 0;) {
        add_data_set(age, age == 0 && context.watching);
    }
    cursor.seen = history;
    batch.cursors.emplace(log_name, format_cursor(cursor));
    return batch;
}

/// Section 4.1: the vendor's products, by the first two bytes of the answer to function 17.
std::optional<std::string> product_name(const modbus::Bytes& id) {
    static const std::map<std::pair<int, int>, std::string> products{
        {{0x01, 0x00}, "VR660"},  {{0x02, 0x00}, "A200R"},  {{0x03, 0x01}, "CAM"},    {{0x04, 0xFF}, "APLUS"},
        {{0x05, 0x00}, "V604s"},  {{0x05, 0x01}, "VB604s"}, {{0x05, 0x02}, "VC604s"}, {{0x05, 0x03}, "VQ604s"},
        {{0x07, 0x00}, "VS30"},   {{0x08, 0x00}, "DM5S"},   {{0x08, 0x01}, "DM5F"},   {{0x0A, 0xFF}, "HW730"},
        {{0x0B, 0xFF}, "AM1000"}, {{0x0C, 0xFF}, "AM2000"}, {{0x0D, 0xFF}, "AM3000"}, {{0x0E, 0xFF}, "PQ3000"},
        {{0x0F, 0xFF}, "PQ5000"}, {{0x10, 0xFF}, "DM5000"}, {{0x11, 0xFF}, "CU3000"}, {{0x12, 0xFF}, "CU5000"},
        {{0x13, 0xFF}, "PQ1000"}};
    return id.size() < 2 ? std::nullopt : lookup(products, std::pair<int, int>{id[0], id[1]});
}

class Dm5000Adapter final : public Adapter {
public:
    modbus::Result<Fields> identify(Meter& meter) override {
        const auto id = meter.link().report_server_id(meter.unit());
        if (!id) {
            return id.fault().kind == modbus::FaultKind::refused ? modbus::Result<Fields>{Fields{}} : id.fault();
        }
        const auto name = product_name(*id);
        if (name != "DM5000") {
            log::warning("device \"{}\" says that it is {}, not a DM5000; check its unit and its profile",
                         meter.config().key, name.value_or("an unknown model"));
        }
        return name ? Fields{{"model", *name}} : Fields{};
    }

    std::vector<records::LogDescription> logs() const override {
        return {{std::string{log_name}, {"data_set", "gap"}}};
    }

    modbus::Result<LogProgress> read_logs(Meter& meter, const records::Cursors& cursors) override {
        const auto words = meter.read_registers(history_address, history_registers);
        if (!words) {
            return words.fault();
        }
        const auto history = decode_history(*words);
        const auto stored = lookup(cursors, log_name);
        const auto known = parse_cursor(stored.value_or(""));
        // A read while the meter moves its five rows would look like five new intervals, so it is repeated first.
        confirming_ = !confirming_ && known && !find_shift(known->seen, history);
        if (confirming_) {
            return LogProgress{.more = true};
        }

        // A batch that was not stored comes again, and by then its interval is no longer fresh.
        const bool watching = stored == expected_cursor_;
        auto batch = follow_history(known, history, {meter.clock().utc(), !stored, watching, meter.config().backfill});
        expected_cursor_ = batch.cursors.empty() ? *stored : batch.cursors.begin()->second;
        return LogProgress{.batch = std::move(batch)};
    }

    void restart_logs() override { confirming_ = false; }

private:
    bool confirming_ = false;
    std::string expected_cursor_;
};

}  // namespace
}  // namespace dm5000

std::unique_ptr<Adapter> make_dm5000_adapter() {
    return std::make_unique<dm5000::Dm5000Adapter>();
}

}  // namespace m2m::devices
