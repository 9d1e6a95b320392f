#include <fmt/format.h>

#include "base/json_writer.hpp"
#include "base/text.hpp"
#include "base/usage_error.hpp"
#include "base/version.hpp"
#include "cli/output.hpp"
#include "cli/read_target.hpp"
#include "cli/subcommands.hpp"
#include "devices/meter.hpp"
#include "profile/loader/keywords.hpp"

namespace m2m::cli {
namespace {

struct DumpedRead {
    Span span;
    modbus::Words words;
};

/// Whether the point tells one meter from all others.
bool is_private(const profile::Point& point) {
    return std::ranges::any_of(split(point.name, '_'), [](auto part) { return part == "serial" || part == "mac"; });
}

void blank_private_points(std::vector<DumpedRead>& reads, const profile::Profile& profile) {
    for (const auto& point : profile.points) {
        const auto& span = point.encoding.span;
        for (auto& read : reads) {
            for (std::uint32_t index = 0; is_private(point) && index < read.span.count; ++index) {
                if (span.contains({read.span.table, static_cast<std::uint16_t>(read.span.address + index), 1})) {
                    read.words[index] = 0;
                }
            }
        }
    }
}

/// TOML spells strings, numbers and booleans as JSON does, but has no null.
std::string toml_line(std::string_view key, const Value& value) {
    const auto json = JsonWriter{}.begin_object().field("v", value).end_object().take();
    const auto text = json.substr(5, json.size() - 6);
    return fmt::format("{}\"{}\" = {}\n", is_null(value) ? "# " : "", key, text);
}

}  // namespace

void dump(const std::filesystem::path& config_file, const std::string& key) {
    auto target = configured_target(config_file, key);
    if (target.device.profile->is_reversed) {
        throw UsageError("a dump shows the meter's own directions, so remove reverse from the device first");
    }
    target.device.selection = {};
    // Other profiles' rules may read registers that this one avoids, such as a password.
    target.device.verify_profile = false;
    const auto link = modbus::make_link(target.bus, target.endpoint);
    std::vector<DumpedRead> reads;
    link->on_read = [&reads](Span span, const modbus::Words& words) {
        std::erase_if(reads, [span](const DumpedRead& read) { return read.span == span; });
        reads.push_back({span, words});
    };
    devices::Meter meter{*link, std::make_shared<const config::Device>(target.device)};
    if (const auto identified = meter.identify(); !identified) {
        throw std::runtime_error(fmt::format("{}: {}", target.label, identified.fault().message));
    }

    std::string values;
    for (const auto& group : names_of(meter.layout()->groups(), &profile::Group::name)) {
        const auto reading = meter.read_group(group);
        if (!reading) {
            values += fmt::format("# The group {} failed: {}\n", group, reading.fault().message);
            continue;
        }
        for (std::size_t index = 0; index < reading->values.size(); ++index) {
            const auto& point = *reading->group->points[index];
            values += is_private(point) ? "" : toml_line(point.name, reading->values[index]);
        }
    }
    blank_private_points(reads, meter.layout()->profile());

    auto text = fmt::format("# From meter2mqtt {} dump. The serial number has been set to zero.\n", version()) +
                toml_line("profile", target.device.profile->name) + "\n[options]\n";
    for (const auto& [name, value] : target.device.options) {
        text += toml_line(name, value);
    }
    text += "\n# Compare these with the meter's display, and correct any that differ.\n[values]\n" + values;
    for (const auto& read : reads) {
        text += fmt::format("\n[[read]]\ntable = \"{}\"\naddress = {}\nwords = [{:#06x}]\n",
                            profile::keyword_of(profile::table_keywords, read.span.table), read.span.address,
                            fmt::join(read.words, ", "));
    }
    print(text);
}

}  // namespace m2m::cli
