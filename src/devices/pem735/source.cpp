#include "devices/pem735/source.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "base/lookup.hpp"

namespace m2m::devices::pem735 {
namespace {

using Kind = Source::Kind;

constexpr std::uint16_t recorder_setup_width = 23;
constexpr std::uint16_t energy_log_setup_width = 12;
constexpr std::uint32_t requests_per_batch = 4;

std::vector<Source> list_sources() {
    std::vector<Source> all{
        {"event", "event", Kind::event, 82, 10000},
        {"power_quality", "power_quality", Kind::power_quality, 84, 21000},
        {"waveform_1", "waveform", Kind::waveform, 86},
        {"waveform_2", "waveform", Kind::waveform, 88},
        {"waveform_signalling_1", "waveform", Kind::waveform, 142},
        {"waveform_signalling_2", "waveform", Kind::waveform, 144},
        {"waveform_signalling_3", "waveform", Kind::waveform, 146},
        {"waveform_disturbance", "waveform", Kind::waveform, 150},
        {"energy_log", "energy_log", Kind::energy_log, 90, 8700},
        {"en50160", "en50160", Kind::report, 140, report_address},
    };
    // The meter has 24 places for recorders: four fast ones, four reserved, sixteen standard.
    for (std::uint16_t file = 1; file <= 24; ++file) {
        if (file <= 4 || file >= 9) {
            all.push_back({file <= 4 ? fmt::format("recorder_fast_{}", file) : fmt::format("recorder_{}", file - 8),
                           "recorder", Kind::recorder, static_cast<std::uint16_t>(92 + 2 * (file - 1)),
                           static_cast<std::uint16_t>(8000 + recorder_setup_width * (file - 1)), file});
        }
    }
    return all;
}

/// The profile's [parameters]. The first that is missing or out of range becomes the fault.
struct Parameters {
    const profile::Profile& profile;
    std::optional<modbus::Fault> fault{};

    double number(std::string_view name, double min, double max) {
        const auto value = to_number(lookup(profile.parameters, name).value_or(Null{}));
        if (value && min <= *value && *value <= max) {
            return *value;
        }
        if (!fault) {
            fault = refusal(fmt::format("profile \"{}\" needs {} in [parameters], as a number from {} to {}",
                                        profile.name, name, min, max));
        }
        return min;
    }

    std::uint16_t whole(std::string_view name, std::uint16_t min, std::uint16_t max) {
        return static_cast<std::uint16_t>(number(name, min, max));
    }
};

Format register_ring(std::uint16_t width, const profile::Profile& profile) {
    const std::uint32_t per_request = std::max(1, profile.max_registers / width);
    return {.storage = {.depth = 1024}, .width = width, .per_request = per_request};
}

/// What recorders and the energy log have in common.
Format file_format(std::uint16_t depth, Registers keys, std::uint16_t width, Parameters& parameters) {
    constexpr int reply_bytes = 245;  // the most that function 20 may answer; each record has two of its own
    Format format;
    format.storage.depth = keys.empty() ? 0 : depth;
    modbus::Words shape{keys.begin(), keys.end()};
    shape.push_back(depth);
    format.storage.setup = fingerprint(shape);
    format.width = width;
    format.per_request = std::min<int>(reply_bytes / (2 + 2 * width), parameters.whole("records_per_request", 1, 35));
    return format;
}

/// Table 9.2: trigger, mode, depth, interval (two), delay, number of columns, their keys.
Format recorder_format(const Source& source, Registers setup, const profile::Layout& layout, Parameters& parameters) {
    const auto keys = setup.subspan(7, setup[6] <= 16 ? setup[6] : 0);
    auto format = file_format(setup[2], keys, static_cast<std::uint16_t>(2 * keys.size() + clock_width), parameters);
    format.storage.running = setup[0] != 0;
    format.storage.ring = setup[1] != 0;
    format.file = source.file;
    format.columns = recorder_columns(keys, layout);
    format.clock_offset = 2 * keys.size();
    return format;
}

/// Table 11.1: mode, depth, interval, start (three), number of columns, their keys.
Format energy_log_format(Registers setup, Parameters& parameters) {
    constexpr std::array<std::int64_t, 5> intervals{300, 600, 900, 1800, 3600};
    const auto keys = setup.subspan(7, setup[6] <= 5 ? setup[6] : 0);
    auto format = file_format(setup[1], keys, 14, parameters);
    format.storage.running = setup[0] != 0;
    format.storage.ring = setup[0] != 1;
    format.file = parameters.whole("energy_log_file", 1, 65535);
    format.columns = energy_log_columns(keys, parameters.number("energy_log_scale", 0.000001, 1000));
    format.clock_offset = parameters.whole("energy_log_time_offset", 2, 10);
    if (setup[2] < intervals.size()) {
        format.interval = intervals.at(setup[2]);
    }
    return format;
}

}  // namespace

const std::vector<Source>& sources() {
    static const auto all = list_sources();
    return all;
}

modbus::Fault refusal(std::string message) {
    return {modbus::FaultKind::refused, std::move(message)};
}

modbus::Result<Format> read_format(Meter& meter, const Source& source) {
    modbus::Words setup;
    if (source.has_setup()) {
        auto read = meter.read_registers(source.address,
                                         source.kind == Kind::recorder ? recorder_setup_width : energy_log_setup_width);
        if (!read) {
            return read.fault();
        }
        setup = std::move(*read);
    }

    const auto& layout = *meter.layout();
    Parameters parameters{layout.profile()};
    Format format;
    switch (source.kind) {
        case Kind::event:
            format = register_ring(event_width, layout.profile());
            break;
        case Kind::power_quality:
            format = register_ring(power_quality_width, layout.profile());
            format.percent = parameters.number("power_quality_scale", 0.000001, 1000);
            break;
        case Kind::recorder:
            format = recorder_format(source, setup, layout, parameters);
            break;
        case Kind::energy_log:
            format = energy_log_format(setup, parameters);
            break;
        case Kind::waveform:
            // All that the waveform recorders hold together. Nothing of a recording is read.
            format.storage.depth = 128;
            format.per_request = format.storage.depth;
            break;
        case Kind::report:
            format.storage.depth = parameters.whole("en50160_depth", 1, 65535);
            format.width = report_width;
            break;
    }
    if (parameters.fault) {
        return *parameters.fault;
    }
    const bool report = source.kind == Kind::report;
    format.storage.identifying = report ? report_header_width : format.width;
    format.per_batch = report ? 2 : format.per_request * requests_per_batch;
    return format;
}

}  // namespace m2m::devices::pem735
