#pragma once

#include <bit>
#include <deque>

#include "devices/emmod201/logger_reader.hpp"
#include "support/catch.hpp"

namespace m2m::testing {

/// The logger of an A230 as section 4.5 of the manual describes it, with a reader, their clock and a store.
class LoggerBench {
public:
    using Numbers = std::vector<float>;

    std::uint16_t register_539 = 0x0F00;  ///< 15 minutes
    std::uint16_t register_540 = 0x0E00;  ///< endless, P and Q
    std::uint16_t register_541 = 0;
    std::uint16_t register_564 = 0;
    std::uint16_t register_565 = 0;
    std::size_t capacity = 200;  ///< in data sets; a real one is larger
    std::deque<Numbers> sets;
    unsigned power_failures = 0;
    modbus::Words failure_addresses;

    records::Cursors cursors;
    std::vector<records::Record> records;
    int commits = 0;
    bool store_works = true;
    std::vector<std::pair<std::uint32_t, std::uint32_t>> requests;
    std::function<bool()> reply_lost = [] { return false; };

    explicit LoggerBench(bool backfill = false) : options_{"main", true, backfill} { restart_bridge(); }

    Time utc_at_start = std::chrono::sys_days{std::chrono::year{2026} / 3 / 1};

    Time now() const { return utc_at_start + elapsed_; }
    std::size_t columns() const { return std::popcount(register_540 & 0x7C00U) + std::popcount(register_564); }
    bool full() const { return sets.size() >= capacity; }
    devices::emmod201::LoggerReader& reader() { return *reader_; }

    void restart_bridge() { reader_.emplace(options_); }

    void turn_backfill_on() {
        options_.backfill = true;
        restart_bridge();
    }

    void pass(Duration time) {
        elapsed_ += time;
        for (; elapsed_ >= held_until_ && !waiting_.empty(); waiting_.pop_front()) {
            if (full() && endless()) {
                sets.pop_front();
            }
            if (!full()) {
                sets.push_back(waiting_.front());
            }
        }
    }

    /// An interval ends, with this mean in every column.
    void log(float mean) {
        waiting_.emplace_back(columns(), mean);
        pass({});
    }

    /// Counts from `first` to `last`.
    void log(int first, int last) {
        for (int number = first; number <= last; ++number) {
            log(static_cast<float>(number));
        }
    }

    /// The interval that ends next is the interrupted one.
    void fail_power() {
        if (++power_failures <= 10) {
            failure_addresses.push_back(static_cast<std::uint16_t>(1000 + 2 * columns() * sets.size()));
        }
    }

    void clear() {
        sets.clear();
        waiting_.clear();
        power_failures = 0;
        failure_addresses.clear();
    }

    /// As the bus's worker does it. True if the round goes on.
    bool step() {
        const auto before = requests.size();
        const auto progress = reader_->step({[this](auto address, auto count) { return answer(address, count); },
                                             [this] { return Instant{} + elapsed_; }, [this] { return now(); }},
                                            cursors);
        if (requests.size() > before + 1) {
            FAIL("a step made more than one request");
        }
        if (!progress || (!store_works && !progress->batch.cursors.empty())) {
            reader_->restart();
            return false;
        }
        records.insert(records.end(), progress->batch.records.begin(), progress->batch.records.end());
        for (const auto& [log, text] : progress->batch.cursors) {
            cursors[log] = text;
            ++commits;
        }
        return progress->more;
    }

    /// One whole round, after long enough for any hold to end.
    void look(Duration after = std::chrono::seconds{15}) {
        pass(after);
        while (step()) {
        }
    }

    /// Takes the records so far: a data set as its first value, a gap as "gap:<reason>", others by their type.
    std::string story() {
        std::string text;
        for (const auto& record : std::exchange(records, {})) {
            text += text.empty() ? "" : " ";
            text += record.sections.empty() ? record.event_type : to_text(record.sections[0].fields[0].value);
            text += record.event_type == "gap" ? ":" + to_text(field(record, "reason")) : "";
        }
        return text;
    }

    /// "absent" if there is none.
    static Value field(const records::Record& record, std::string_view name) {
        const auto found = std::ranges::find(record.fields, name, &Field::name);
        return found == record.fields.end() ? Value{std::string{"absent"}} : found->value;
    }

private:
    bool endless() const { return (register_540 & 0x0200U) != 0; }

    modbus::Result<modbus::Words> answer(std::uint32_t address, std::uint32_t count) {
        requests.emplace_back(address, count);
        modbus::Words words;
        const auto width = 2 * columns();
        if (address == 539) {
            words = {register_539, register_540, register_541};
            words.resize(25);
            words.insert(words.end(), {register_564, register_565});
        } else if (address == 950) {
            const auto values = sets.empty() ? 0 : sets.size() * sets.front().size();
            words = {static_cast<std::uint16_t>(register_540 | (full() ? 0x0100U : 0U) | (power_failures & 0xFFU)),
                     static_cast<std::uint16_t>(values)};
            words.insert(words.end(), failure_addresses.begin(), failure_addresses.end());
        } else if (address < 1000 || count == 0 || count > 120 || count % width != 0 || (address - 1000) % width != 0) {
            FAIL("not whole data sets: " << count << " registers at " << address);
        } else {
            for (auto value = (address - 1000) / 2; words.size() < count; ++value) {
                if (sets.empty() || value / sets.front().size() >= sets.size()) {
                    return modbus::Fault{modbus::FaultKind::refused, "not written yet", modbus::illegal_value};
                }
                const auto stored = sets.front().size();
                const auto bits = std::bit_cast<std::uint32_t>(sets[value / stored][value % stored]);
                words.insert(words.end(), {static_cast<std::uint16_t>(bits), static_cast<std::uint16_t>(bits >> 16U)});
            }
            held_until_ = full() && endless() ? elapsed_ + std::chrono::seconds{10} : held_until_;
        }
        words.resize(count);
        if (reply_lost()) {
            return modbus::Fault{modbus::FaultKind::timeout, "no reply"};
        }
        return words;
    }

    devices::emmod201::LoggerReader::Options options_;
    std::optional<devices::emmod201::LoggerReader> reader_;
    Duration elapsed_{std::chrono::hours{1}};
    Duration held_until_{};
    std::deque<Numbers> waiting_;
};

}  // namespace m2m::testing
