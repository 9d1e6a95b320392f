#include <fmt/core.h>

#include <cmath>
#include <set>

#include "base/json_writer.hpp"
#include "base/text.hpp"
#include "cli/output.hpp"
#include "cli/profile_json.hpp"
#include "cli/subcommands.hpp"
#include "devices/meter.hpp"
#include "document/node.hpp"
#include "profile/catalog.hpp"
#include "profile/loader/keywords.hpp"

namespace m2m::cli {
namespace {

/// The logs of a device that has every kind of record turned on.
std::vector<records::LogDescription> possible_logs(const std::shared_ptr<const profile::Profile>& profile) {
    auto device = std::make_shared<config::Device>();
    device->profile = profile;
    device->options = profile::assumed_setup(*profile);
    device->poll["logs"] = Duration{1};
    for (const auto& point : profile->points) {
        device->poll[point.group] = Duration{1};
    }
    device->allow = device->allow_destructive = {"*"};
    device->window = std::chrono::minutes{15};
    device->energy_records = true;
    device->limits = {{.name = "any", .point = profile->points.front().name, .above = 0}};
    // A link touches nothing until its first request, and describing makes none.
    const auto link = modbus::make_link("", {});
    return devices::Meter{*link, device}.describe().logs;
}

std::string condition_text(const profile::When& when) {
    std::vector<std::string> terms;
    if (when) {
        for (const auto& term : when->terms) {
            terms.push_back(term.first + '=' + join(term.second, "|"));
        }
    }
    return join(terms, " ");
}

std::string type_text(const profile::Point& point) {
    const auto& form = point.encoding;
    const auto type = profile::keyword_of(profile::type_keywords, form.type);
    if (form.flag) {
        return fmt::format("bit {}", form.first_bit);
    }
    return form.bit_count != 0
               ? fmt::format("{} bits {}..{}", type, form.first_bit, form.first_bit + form.bit_count - 1)
               : std::string{type};
}

std::string points_text(const profile::Profile& profile) {
    Columns table{"lllrllll"};
    table.add({"point", "group", "unit", "address", "table", "type", "scale", "when"});
    for (const auto& point : profile.points) {
        if (point.is_sum()) {
            table.add({point.name, point.group, point.unit, "", "", "sum", "", condition_text(point.when)});
            continue;
        }
        const auto& span = point.encoding.span;
        const auto scale = point.scale != 1 ? to_text(point.scale) : "";
        table.add({point.name, point.group, point.unit, std::to_string(span.address + profile.address_base),
                   std::string{profile::keyword_of(profile::table_keywords, span.table)}, type_text(point),
                   point.exponent.empty() ? scale
                                          : fmt::format("{}{}10^{}", scale, scale.empty() ? "" : " × ", point.exponent),
                   condition_text(point.when)});
    }
    return table.text();
}

std::string values_text(const profile::Command& command) {
    auto values = names_of(command.choices, [](auto& choice) { return choice.key.empty() ? "no value" : choice.key; });
    if (!command.target) {
        return command.choices.empty() ? "refused: " + command.refusal : join(values, ", ");
    }
    if (command.target->enumeration) {
        for (const auto& code : *command.target->enumeration) {
            values.push_back(to_text(code.second));
        }
        return join(values, ", ");
    }
    if (!command.range) {
        return "on, off";
    }
    const auto top = std::isfinite(command.range->max) ? "to " + to_text(command.range->max) : "or more";
    return fmt::format("{} {} {}", to_text(command.range->min), top, command.target->unit);
}

std::string commands_text(const profile::Profile& profile) {
    // The values come last, as a reason or an enumeration may be long.
    Columns table{"lll"};
    table.add({"command", "needs", "takes"});
    for (const auto& command : profile.commands) {
        const auto condition = command.when ? "; when " + condition_text(command.when) : "";
        table.add(
            {command.name, command.destructive ? "allow_destructive" : "allow",
             std::string{trim(values_text(command))} + (command.broadcast ? "; also as a broadcast" : "") + condition});
    }
    return profile.commands.empty() ? "no commands\n" : table.text();
}

std::string profile_as_text(const profile::Profile& profile, std::span<const records::LogDescription> logs) {
    auto text = fmt::format("{}: {} {}\n", profile.name, profile.vendor, profile.model);
    for (const auto& option : profile.options) {
        text += fmt::format("option {}: {} (default {})\n", option.name, join(option.values, ", "), option.preset);
    }
    Columns table{"ll"};
    table.add({"log", "event types"});
    for (const auto& log : logs) {
        table.add({log.name, join(log.event_types, ", ")});
    }
    return fmt::format("{}\n{}\n{}\n{}", text, points_text(profile), table.text(), commands_text(profile));
}

/// Variants for different models or wirings count once.
template <typename Named>
std::int64_t count_names(const std::vector<Named>& all) {
    const auto names = names_of(all, &Named::name);
    return std::ssize(std::set(names.begin(), names.end()));
}

/// A broken profile does not hide the others: its mistakes are thrown after the list.
void list_profiles(profile::Catalog& catalog, bool as_json) {
    Columns table{"lllrr"};
    table.add({"profile", "vendor", "model", "points", "commands"});
    JsonWriter json;
    json.begin_array();
    std::vector<std::string> mistakes;
    for (const auto& name : catalog.names()) {
        try {
            const auto profile = catalog.find(name);
            const auto points = count_names(profile->points);
            const auto commands = count_names(profile->commands);
            table.add({name, profile->vendor, profile->model, std::to_string(points), std::to_string(commands)});
            json.begin_object().text_field("name", name).text_field("vendor", profile->vendor);
            json.text_field("model", profile->model).field("points", points).field("commands", commands).end_object();
        } catch (const UsageError& error) {
            mistakes.emplace_back(error.what());
        }
    }
    print(as_json ? json.end_array().take() + '\n' : table.text());
    if (!mistakes.empty()) {
        throw UsageError(join(mistakes, "\n"));
    }
}

}  // namespace

void show_profiles(const std::vector<std::filesystem::path>& folders, const ProfilesOptions& options) {
    profile::Catalog catalog{folders};
    if (options.name.empty()) {
        list_profiles(catalog, options.json);
        return;
    }
    const auto profile = catalog.find(options.name);
    if (!profile) {
        throw UsageError(fmt::format(R"(no profile "{}"{})", options.name,
                                     options.name.ends_with(".toml")
                                         ? "; give the name without .toml, and its folder with --profile-dir"
                                         : document::alternatives(options.name, catalog.names())));
    }
    const auto logs = possible_logs(profile);
    print(options.json ? profile_as_json(*profile, logs) : profile_as_text(*profile, logs));
}

}  // namespace m2m::cli
