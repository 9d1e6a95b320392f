// Decides which of the PEM735's logs is read next. A round starts with all pointers, and ends there if none has
// moved. Otherwise the logs take turns, each closed by reading the pointers again, until every log has got as far as
// its pointer was at the start.

#include <algorithm>
#include <array>

#include "base/log.hpp"
#include "devices/pem735/entry_reader.hpp"

namespace m2m::devices::pem735 {
namespace {

constexpr std::string_view report_group = "en50160";
constexpr unsigned most_idle_turns = 4;
constexpr unsigned longest_rest = 32;  // rounds

/// What is known of a source beyond its cursor. Losing it costs only requests.
struct Progress {
    const Source* source = nullptr;
    std::string cursor_name;
    std::uint32_t pointer = 0;
    std::uint32_t previous_pointer = 0;

    /// With this pointer and this cursor there was nothing to read.
    std::optional<std::pair<std::uint32_t, Cursor>> settled;
    /// The newest entry that the log is known to have held.
    struct {
        std::uint64_t epoch = 0;
        std::uint64_t count = 0;
    } seen;
    bool looked_replaced = false;

    std::optional<std::uint32_t> goal;  ///< the round goes on until it is reached
    bool sits_out = false;              ///< for the rest of the round
    unsigned idle_turns = 0;            ///< in a row, without a cursor that moved

    unsigned rest = 0;  ///< rounds to sit out after a failure
    unsigned next_rest = 0;
    log::RepeatingFault fault;

    void sit_out() {
        goal.reset();
        sits_out = true;
    }
};

class Pem735Adapter final : public Adapter {
public:
    Pem735Adapter() : logs_(sources().size()) {
        for (std::size_t index = 0; index < logs_.size(); ++index) {
            logs_[index].source = &sources()[index];
            logs_[index].cursor_name = "pem735/" + sources()[index].name;
        }
    }

    modbus::Result<bool> prepare(Meter& meter, const profile::Group& group) override {
        return group.name == report_group ? reader_.select_newest_report(meter) : true;
    }

    bool conflicts_with_logs(std::string_view group) const override { return group == report_group; }

    std::vector<records::LogDescription> logs() const override { return describe_logs(); }

    modbus::Result<LogProgress> read_logs(Meter& meter, const records::Cursors& cursors) override {
        LogProgress harvest;
        const auto done = step(meter, cursors, harvest);
        if (!done) {
            phase_ = Phase::between_rounds;
            active_.reset();
            return done.fault();
        }
        harvest.more = phase_ == Phase::first_contact || active_ ||
                       std::ranges::any_of(logs_, [](const Progress& each) { return each.goal.has_value(); });
        if (!harvest.more) {
            phase_ = Phase::between_rounds;
        }
        return harvest;
    }

    std::vector<std::string> skipped_logs() const override {
        std::vector<std::string> skipped;
        for (const auto& progress : logs_) {
            if (progress.sits_out && progress.pointer != 0) {
                skipped.push_back(progress.source->log);
            }
        }
        return skipped;
    }

    /// A turn under way goes on: its closing proves it whatever came between, and a report takes too many steps to
    /// begin again each time.
    void restart_logs() override {
        phase_ = Phase::between_rounds;
        // Clearing the event log is itself an event, so its pointer can be 1 both before and after.
        if (auto& events = logs_.front(); events.pointer == 1) {
            events.settled.reset();
        }
    }

private:
    enum class Phase { between_rounds, first_contact, turns };

    struct Active {
        Progress* progress;
        Format format;
        Turn turn;
    };

    static std::optional<Cursor> cursor_of(const Progress& progress, const records::Cursors& cursors) {
        const auto found = cursors.find(progress.cursor_name);
        return found != cursors.end() ? parse_cursor(found->second) : std::nullopt;
    }

    static bool has_work(const Meter& meter, const Progress& progress, const std::optional<Cursor>& stored) {
        const auto cursor = stored.value_or(Cursor{});
        const bool empty = progress.pointer == 0 && cursor.count == 0;
        return !progress.sits_out && !empty && (stored || meter.config().backfill) &&
               progress.settled != std::pair{progress.pointer, cursor};
    }

    modbus::Result<> step(Meter& meter, const records::Cursors& cursors, LogProgress& harvest) {
        if (phase_ == Phase::between_rounds) {
            return start_round(meter, cursors);
        }
        if (phase_ == Phase::first_contact) {
            return place_cursors(meter, cursors, harvest.batch);
        }
        if (!active_) {
            auto* const progress = choose(meter, cursors);
            if (progress == nullptr) {
                return modbus::Done{};
            }
            auto format = read_format(meter, *progress->source);
            if (!format) {
                return fail(meter, *progress, format.fault());
            }
            Turn turn{cursor_of(*progress, cursors), progress->pointer, format->store, format->per_turn};
            active_ = Active{progress, std::move(*format), std::move(turn)};
            reader_.reset();
            if (progress->source->has_setup()) {
                return modbus::Done{};
            }
        }
        if (active_->turn.wanted() > 0) {
            const auto read = reader_.read(meter, *active_->progress->source, active_->format, active_->turn);
            return read ? read : fail(meter, *active_->progress, read.fault());
        }
        auto read = read_pointers(meter);
        if (read) {
            close_turn(meter, harvest);
        }
        return read;
    }

    modbus::Result<> read_pointers(Meter& meter) {
        const auto words = meter.read_registers(pointers_address, pointers_width);
        if (!words) {
            return words.fault();
        }
        for (auto& progress : logs_) {
            progress.previous_pointer = progress.pointer;
            progress.pointer = unsigned_at(*words, progress.source->pointer - pointers_address);
        }
        return modbus::Done{};
    }

    modbus::Result<> start_round(Meter& meter, const records::Cursors& cursors) {
        auto read = read_pointers(meter);
        if (!read) {
            return read;
        }
        phase_ = Phase::turns;
        for (auto& progress : logs_) {
            progress.sits_out = progress.rest > 0;
            progress.rest -= progress.sits_out ? 1 : 0;
            progress.idle_turns = 0;
            const auto cursor = cursor_of(progress, cursors);
            progress.goal = has_work(meter, progress, cursor) ? std::optional{progress.pointer} : std::nullopt;
            if (needs_cursor(meter, progress, progress.pointer, cursors)) {
                phase_ = Phase::first_contact;
            }
            // Should a log that cannot be read be cleared, what it held is still counted.
            if (cursor && progress.next_rest > 0 && progress.pointer == progress.previous_pointer &&
                progress.pointer > cursor->count) {
                progress.seen = {cursor->epoch, progress.pointer};
            }
        }
        return read;
    }

    static bool needs_cursor(const Meter& meter, const Progress& progress, std::uint32_t pointer,
                             const records::Cursors& cursors) {
        const bool backfills = meter.config().backfill && pointer != 0 && !cursors.contains(progress.cursor_name);
        return !backfills && !cursor_of(progress, cursors);
    }

    /// Gives every log that is met for the first time a cursor at its end, once a second reading bears that out.
    modbus::Result<> place_cursors(Meter& meter, const records::Cursors& cursors, records::Batch& batch) {
        constexpr std::uint32_t plausible_growth = 1024;
        auto read = read_pointers(meter);
        if (!read) {
            return read;
        }
        phase_ = Phase::turns;
        for (auto& progress : logs_) {
            const auto start = progress.previous_pointer;
            if (!needs_cursor(meter, progress, start, cursors) || progress.pointer < start ||
                progress.pointer - start > plausible_growth) {
                continue;
            }
            Cursor cursor;
            cursor.count = start;
            if (cursors.contains(progress.cursor_name)) {
                // Its epoch is lost with it. One that no count of clearings reaches keeps the keys unique.
                const auto now = utc_now();
                cursor.epoch = static_cast<std::uint64_t>(now.time_since_epoch() / std::chrono::seconds{1});
                batch.records.push_back(lost_cursor_record(*progress.source, now));
            }
            batch.cursors[progress.cursor_name] = format_cursor(cursor);
            progress.goal = has_work(meter, progress, cursor) ? std::optional{progress.pointer} : std::nullopt;
        }
        return read;
    }

    /// Events and readings alternate, each kind in rotation, so that no backlog holds up another log for long.
    Progress* choose(const Meter& meter, const records::Cursors& cursors) {
        for (int attempt = 0; attempt < 2; ++attempt) {
            readings_next_ = !readings_next_;
            auto& last = last_chosen_.at(readings_next_ ? 1 : 0);
            for (std::size_t distance = 1; distance <= logs_.size(); ++distance) {
                const auto index = (last + distance) % logs_.size();
                auto& progress = logs_[index];
                if (progress.source->holds_readings() != readings_next_) {
                    continue;
                }
                if (has_work(meter, progress, cursor_of(progress, cursors))) {
                    last = index;
                    return &progress;
                }
                progress.goal.reset();
            }
        }
        return nullptr;
    }

    /// A log that keeps failing rests for ever more rounds. A refusal is that log's own affair, and no fault of the
    /// line.
    modbus::Result<> fail(const Meter& meter, Progress& progress, modbus::Fault fault) {
        progress.sit_out();
        progress.rest = progress.next_rest;
        progress.next_rest = std::clamp(2 * progress.next_rest, 1U, longest_rest);
        active_.reset();
        if (fault.kind != modbus::FaultKind::refused) {
            return fault;
        }
        progress.fault.report(
            fmt::format("device \"{}\": cannot read {}: {}", meter.config().key, progress.source->name, fault.message));
        return modbus::Done{};
    }

    void close_turn(const Meter& meter, LogProgress& harvest) {
        auto& progress = *active_->progress;
        auto& turn = active_->turn;
        auto outcome = turn.conclude(progress.pointer);
        if (outcome.verdict == Turn::Verdict::look_again) {
            return;
        }
        // Starting anew publishes the whole log, so one wrong reply must not cause it.
        const bool replaced = outcome.verdict == Turn::Verdict::replaced;
        if (outcome.verdict == Turn::Verdict::cleared || (replaced && progress.looked_replaced)) {
            start_anew(meter, progress, outcome);
        } else if (outcome.verdict == Turn::Verdict::advanced) {
            note_advance(progress, turn, outcome);
        }
        progress.looked_replaced = replaced && !progress.looked_replaced;

        append_records(harvest.batch.records, meter, *progress.source, active_->format, turn, outcome);
        if (progress.source->kind == Source::Kind::event && tells_of_administration(turn, outcome)) {
            harvest.settings_changed = true;
            // A fast recorder can be cleared and full again between two rounds; only the event log tells.
            for (auto& each : logs_) {
                each.settled.reset();
            }
        }
        if (outcome.finished) {
            progress.settled = {turn.pointer(), outcome.cursor};
        }
        if (outcome.cursor != turn.cursor()) {
            harvest.batch.cursors[progress.cursor_name] = format_cursor(outcome.cursor);
            progress.idle_turns = 0;
        } else if (!outcome.finished && ++progress.idle_turns >= most_idle_turns) {
            progress.sit_out();
        }
        active_.reset();
    }

    static void start_anew(const Meter& meter, Progress& progress, Turn::Outcome& outcome) {
        log::info("device \"{}\": {} was cleared", meter.config().key, progress.source->name);
        auto& cursor = outcome.cursor;
        if (progress.seen.epoch == cursor.epoch && progress.seen.count > cursor.count) {
            outcome.runs.push_back({cursor.count + 1, progress.seen.count, "cleared"});
            cursor.count = progress.seen.count;
        }
        cursor = cursor.renewed();
        progress.goal = progress.pointer;
    }

    static void note_advance(Progress& progress, const Turn& turn, const Turn::Outcome& outcome) {
        progress.fault.clear();
        progress.next_rest = 0;
        progress.seen = {outcome.cursor.epoch, turn.head()};
        const auto reached = outcome.finished ? turn.pointer() : sequence_of(outcome.cursor.count);
        if (progress.goal && static_cast<std::int32_t>(reached - *progress.goal) >= 0) {
            progress.goal.reset();
        }
    }

    std::vector<Progress> logs_;
    Phase phase_ = Phase::between_rounds;
    std::optional<Active> active_;
    EntryReader reader_;
    bool readings_next_ = true;
    std::array<std::size_t, 2> last_chosen_{sources().size() - 1, 0};
};

}  // namespace
}  // namespace m2m::devices::pem735

std::unique_ptr<m2m::devices::Adapter> m2m::devices::make_pem735_adapter() {
    return std::make_unique<pem735::Pem735Adapter>();
}
