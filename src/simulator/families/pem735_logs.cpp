#include <algorithm>

#include "base/lookup.hpp"
#include "base/usage_error.hpp"
#include "simulator/families/pem735.hpp"

namespace m2m::simulator {
namespace {

constexpr std::uint32_t ring_entries = 1024;

}  // namespace

std::vector<std::string> Pem735::logs() const {
    std::vector<std::string> names{"event", "power_quality", "en50160", "waveform_1", "waveform_2"};
    std::ranges::transform(recorders_, std::back_inserter(names), &Recorder::name);
    return names;
}

/// [2.3]
std::optional<int> Pem735::pointer_of(std::string_view log) const {
    if (const auto* recorder = find_by(recorders_, &Recorder::name, log)) {
        return recorder->pointer;
    }
    static const std::map<std::string_view, int> pointers{{"event", event_pointer},
                                                          {"power_quality", quality_pointer},
                                                          {"en50160", report_pointer},
                                                          {"waveform_1", waveform_pointer},
                                                          {"waveform_2", waveform_pointer + 2}};
    return lookup(pointers, log);
}

std::optional<Value> Pem735::get(std::string_view name) const {
    const auto pointer = pointer_of(name);
    return pointer ? std::optional<Value>(std::int64_t{long_word(*pointer)}) : std::nullopt;
}

bool Pem735::set(std::string_view name, const Value& value) {
    const auto pointer = pointer_of(name);
    if (!pointer) {
        return false;
    }
    const auto* number = std::get_if<std::int64_t>(&value);
    if (number == nullptr || *number < 0 || *number > 0xFFFFFFFF) {
        throw UsageError("a pointer is a whole number from 0 to 4294967295");
    }
    put(*pointer, long_words(static_cast<std::uint32_t>(*number)));
    return true;
}

std::uint32_t Pem735::add_entries(std::string_view log, std::uint32_t count) {
    const int pointer = pointer_of(log).value();
    auto* recorder = find_by(recorders_, &Recorder::name, log);
    if (recorder != nullptr && count > 0 && !setup_of(*recorder).enabled) {
        throw UsageError(recorder->name + " is not set up; set its trigger or mode, its depth and its columns first");
    }
    while (count-- > 0) {
        const std::uint32_t entry = long_word(pointer) + 1;
        if (recorder != nullptr) {
            record(*recorder, true);
        } else if (pointer == event_pointer) {
            log_event(3, 1, float_words(entry));
        } else if (pointer == quality_pointer) {
            log_dip_end(0.8, entry);
        } else if (pointer == report_pointer) {
            add_report();
        } else {
            step(pointer);
        }
    }
    return long_word(pointer);
}

/// Adds one to a pointer or a count, and returns it.
std::uint32_t Pem735::step(int counter) {
    const std::uint32_t next = long_word(counter) + 1;
    put(counter, long_words(next));
    return next;
}

Words Pem735::time_words(Instant moment) const {
    const auto clock = meter_.clock_at(moment);
    const auto day = std::chrono::floor<std::chrono::days>(clock);
    const std::chrono::year_month_day date(day);
    const std::chrono::hh_mm_ss time(clock - day);
    const auto pair = [](std::int64_t high, std::int64_t low) { return static_cast<std::uint16_t>(high * 256 + low); };
    return {pair(static_cast<int>(date.year()) - 2000, static_cast<unsigned>(date.month())),
            pair(static_cast<unsigned>(date.day()), time.hours().count()),
            pair(time.minutes().count(), time.seconds().count()), pair(0, time.subseconds().count())};
}

/// [14.2]
void Pem735::log_event(int type, int subtype, const Words& value, std::optional<Instant> moment) {
    const int address = 10000 + 8 * static_cast<int>((step(event_pointer) - 1) % ring_entries);
    put(address + 1, {static_cast<std::uint16_t>(type * 256 + subtype)});
    put(address + 2, time_words(moment.value_or(meter_.now())));
    put(address + 6, value);
}

/// [16.2]
void Pem735::log_quality(int type, int subtype, const std::vector<Words>& values, Instant moment) {
    int address = 21000 + 16 * static_cast<int>((step(quality_pointer) - 1) % ring_entries);
    put(address, Words(16));
    put(address + 1, {static_cast<std::uint16_t>(type * 256 + subtype)});
    put(address + 2, time_words(moment));
    for (const auto& value : values) {
        put(address + 6, value);
        address += 2;
    }
}

/// [16.3] A dip on L1. Percentages are fractions, as in the meter's other registers.
void Pem735::log_dip_end(double residual, std::uint32_t milliseconds) {
    log_quality(
        1, 4,
        {float_words(residual), long_words(milliseconds), float_words(residual), float_words(0.99), float_words(0.98)},
        meter_.now());
    step(178);
    step(194);
}

/// A dip, a transient and a rapid change take turns.
void Pem735::disturb() {
    const unsigned turn = disturbances_++;
    const unsigned spread = turn * 7 % 20;
    if (turn % 3 == 0) {
        const Duration lasted(80 + 20 * spread);
        log_quality(1, 3, {long_words(1)}, meter_.now() - lasted);
        log_dip_end((65 + spread) / 100.0, static_cast<std::uint32_t>(lasted.count()));
        step(waveform_pointer);
        log_event(6, 3, long_words(1));
        return;
    }
    if (turn % 3 == 1) {
        const auto peak = float_words((140 + spread) / 100.0);
        log_quality(2, 1, {peak, long_words(150 + 10 * spread), float_words(1.04), peak, float_words(1.02)},
                    meter_.now());
    } else {
        log_quality(3, 1, {float_words(0.032), long_words(400 + 10 * spread), float_words(0.08), long_words(0)},
                    meter_.now());
    }
    step(turn % 3 == 1 ? 184 : 186);
    step(194);
}

/// [17] A year of weekly reports is kept.
void Pem735::add_report() {
    const auto number = step(report_pointer);
    const auto now = std::chrono::floor<std::chrono::seconds>(meter_.clock_at(meter_.now()));
    report_ends_[number] = static_cast<std::uint32_t>(now.time_since_epoch().count());
    report_ends_.erase(number - 52);
    if (long_word(42000) == 0) {
        select_report(number);
    }
}

/// A week in which every limit was kept; all zeros if there is no such report.
bool Pem735::select_report(std::uint32_t number) {
    constexpr std::uint32_t week = 7 * 24 * 3600;
    const auto report = printed(42000, 43929);
    put(42000, Words(report.count));
    const auto end = report_ends_.find(number);
    if (end == report_ends_.end()) {
        return false;
    }
    put(42000, long_words(number));
    put(42002, long_words(end->second - week));
    put(42004, long_words(end->second));
    // The seconds between two samples of each test, by the address of its count.
    for (const auto& [address, seconds] :
         {std::pair{42008, 10U}, {42030, 600}, {42076, 7200}, {42112, 600}, {42128, 600}, {43082, 600}, {43712, 3}}) {
        put(address, long_words(week / seconds));
    }
    put(42010, long_words(number));

    for (const auto& slot : meter_.map().near(report)) {
        const auto& point = *slot.point;
        if (!report.contains(slot.span) || point.encoding.type != profile::Type::f32) {
            continue;
        }
        double value = 0;
        if (point.name.find("compliance") != std::string::npos) {
            value = 1;
        } else if (slot.role == Slot::Role::extreme) {
            value = meter_.instrument().extreme(slot).value / point.scale;
        } else {
            value = meter_.instrument().reading(slot.meaning) / point.scale;
        }
        const bool is_known = slot.meaning.quantity.kind != Quantity::Kind::unknown || value == 1;
        put(slot.span.address, float_words(is_known ? value : 0));
    }
    return true;
}

}  // namespace m2m::simulator
