// From entries to records.

#include "base/lookup.hpp"
#include "devices/pem735/source.hpp"

namespace m2m::devices::pem735 {
namespace {

constexpr const char* gap_type = "gap";
constexpr const char* data_set_type = "data_set";
constexpr const char* interval_energy_type = "interval_energy";
constexpr const char* report_type = "report";
constexpr const char* waveform_type = "waveform_recorded";

HarmonicUnits harmonic_units(const profile::Setup& setup) {
    const auto is_rms = [&](std::string_view name) { return lookup(setup, name) == Value{"rms"}; };
    return {is_rms("voltage_harmonics_as"), is_rms("current_harmonics_as")};
}

Entry decode_entry(Registers words, const Source& source, const Format& format, const profile::Profile& profile,
                   const profile::DecodeContext& context) {
    Entry entry;
    switch (source.kind) {
        case Source::Kind::event:
            return decode_event(words.first<event_width>(), harmonic_units(context.setup));
        case Source::Kind::power_quality:
            return decode_power_quality(words.first<power_quality_width>(), format.percent);
        case Source::Kind::waveform:
            entry.event_type = waveform_type;
            break;
        case Source::Kind::recorder:
            entry = decode_data_set(words, format.columns, format.clock_offset);
            entry.event_type = data_set_type;
            break;
        case Source::Kind::energy_log:
            entry = decode_data_set(words, format.columns, format.clock_offset);
            entry.event_type = interval_energy_type;
            entry.fields.push_back({"interval", format.interval});
            break;
        case Source::Kind::report:
            entry = decode_report(words, profile, context);
            entry.event_type = report_type;
            break;
    }
    return entry;
}

/// The earliest possible time of the next entry. A data set is always later than the one before it, even if the clock
/// shows the same time. Events may share a time, or be logged slightly out of order.
std::optional<Time> earliest_next(const Source& source, std::optional<Time> last) {
    if (!last) {
        return std::nullopt;
    }
    return source.has_setup() ? *last + Duration{1} : *last - std::chrono::seconds{10};
}

records::Record blank_record(const Source& source, const std::string& key, Time now) {
    records::Record record{.log = source.log, .key = key, .time = records::record_time(now)};
    if (source.name != source.log) {
        record.key = source.name + "/" + key;
        record.fields.push_back({"recorder", source.name});
    }
    return record;
}

records::Record gap_record(const Source& source, const Cursor& cursor, const LogBatchCheck::Run& run, Time now) {
    auto record = blank_record(source, cursor.key(run.first) + "-" + std::to_string(sequence_of(run.last)), now);
    record.event_type = gap_type;
    record.fields.push_back({"lost", static_cast<std::int64_t>(run.last - run.first + 1)});
    record.fields.push_back({"reason", std::string{run.loss}});
    return record;
}

}  // namespace

std::vector<records::LogDescription> describe_logs() {
    std::vector<records::LogDescription> logs{{"event", event_types()},      {"power_quality", power_quality_types()},
                                              {"recorder", {data_set_type}}, {"energy_log", {interval_energy_type}},
                                              {"en50160", {report_type}},    {"waveform", {waveform_type}}};
    for (auto& log : logs) {
        log.event_types.emplace_back(gap_type);
    }
    return logs;
}

records::Record lost_cursor_record(const Source& source, Time now) {
    auto record = blank_record(source, "", now);
    record.key.clear();
    record.event_type = gap_type;
    record.fields.insert(record.fields.end(), {{"lost", Null{}}, {"reason", "cursor_unreadable"}});
    return record;
}

bool has_administration(const LogBatchCheck& check, const LogBatchCheck::Outcome& outcome) {
    for (const auto& run : outcome.runs) {
        for (auto count = run.first; count <= run.last; ++count) {
            if (!run.loss.empty() || is_administrative(check.entry(count).first<event_width>())) {
                return true;
            }
        }
    }
    return false;
}

void append_records(std::vector<records::Record>& records, const Meter& meter, const Source& source,
                    const Format& format, const LogBatchCheck& check, LogBatchCheck::Outcome& outcome) {
    const auto context = meter.decode_context();
    auto& last_time = outcome.cursor.time;
    for (const auto& run : outcome.runs) {
        if (!run.loss.empty()) {
            records.push_back(gap_record(source, check.cursor(), run, context.now));
            continue;
        }
        for (auto count = run.first; count <= run.last; ++count) {
            auto entry = decode_entry(check.entry(count), source, format, meter.layout()->profile(), context);
            auto record = blank_record(source, check.cursor().key(count), context.now);
            if (entry.clock) {
                last_time = context.zone.to_utc(*entry.clock, context.now, earliest_next(source, last_time));
                record.time = last_time;
            } else if (source.kind != Source::Kind::waveform) {
                record.time.reset();
            }
            record.event_type = std::move(entry.event_type);
            record.sequence = sequence_of(count);
            record.fields.insert(record.fields.end(), entry.fields.begin(), entry.fields.end());
            if (source.holds_readings()) {
                record.sections.push_back({"values", std::move(entry.values)});
            }
            records.push_back(std::move(record));
        }
    }
}

}  // namespace m2m::devices::pem735
