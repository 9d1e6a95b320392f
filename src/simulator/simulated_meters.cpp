#include "simulator/simulated_meters.hpp"

#include <fmt/core.h>

#include "base/text.hpp"
#include "base/usage_error.hpp"
#include "profile/catalog.hpp"

namespace m2m::simulator {
namespace {

/// "1", "1-100" or "1,3,10-12".
std::vector<int> parse_units(std::string_view text) {
    std::vector<int> units;
    for (const auto part : split(text, ',')) {
        const auto dash = part.find('-');
        const auto first = parse_whole(part.substr(0, dash), 0, 255, "a unit");
        const auto last =
            dash == std::string_view::npos ? first : parse_whole(part.substr(dash + 1), first, 255, "the last unit");
        for (auto unit = first; unit <= last; ++unit) {
            units.push_back(static_cast<int>(unit));
        }
    }
    return units;
}

/// "PROFILE[,name=value...]"
MeterConfig parse_meter(std::string_view text, profile::Catalog& catalog) {
    const auto parts = split(text, ',');
    const auto name = parts.front();
    MeterConfig config{catalog.find(name)};
    if (!config.profile) {
        const auto names = catalog.names();
        const auto hint = suggestion(name, names);
        throw UsageError(
            fmt::format(R"(no profile "{}"{})", name, hint.empty() ? "; use one of " + join(names, ", ") : hint));
    }
    for (const auto part : std::span(parts).subspan(1)) {
        const auto equals = part.find('=');
        if (equals == std::string_view::npos) {
            throw UsageError(fmt::format(R"("{}" has no value; write name=value, as in wiring=delta)", part));
        }
        config.values.emplace_back(trim(part.substr(0, equals)), trim(part.substr(equals + 1)));
    }
    return config;
}

}  // namespace

std::int64_t parse_whole(std::string_view text, std::int64_t least, std::int64_t most, std::string_view what) {
    const auto value = parse_value(trim(text));
    const auto* number = std::get_if<std::int64_t>(&value);
    if (number == nullptr || *number < least || *number > most) {
        throw UsageError(fmt::format(R"({} is a whole number from {} to {}, not "{}")", what, least, most, text));
    }
    return *number;
}

SimulatedMeters::SimulatedMeters(const Options& options, Instant start) {
    const auto zone = TimeZone::find(options.time_zone);
    if (!zone) {
        throw UsageError(fmt::format(R"(--time-zone: no zone "{}"; use a name like Europe/Berlin)", options.time_zone));
    }
    const std::vector<std::string> one_of_each{"1=janitza-umg96-s2", "2=janitza-umg96-pa", "3=bender-pem735",
                                               "4=camille-bauer-dm5000", "5=camille-bauer-emmod201"};
    if (!options.replay.empty()) {
        replay_.emplace(options.replay);
    }
    profile::Catalog catalog(options.profile_dirs);
    for (const std::string_view text : options.meters.empty() && !replay_ ? one_of_each : options.meters) {
        parse_option(fmt::format("--meter {}", text), [&] {
            const auto equals = text.find('=');
            if (equals == std::string_view::npos || equals == 0) {
                throw UsageError("write UNITS=PROFILE, as in 1=janitza-umg96-s2 or 1-4=bender-pem735");
            }
            auto config = parse_meter(text.substr(equals + 1), catalog);
            config.seed = options.seed;
            config.zone = *zone;
            config.quiet = options.quiet;
            for (const int unit : parse_units(text.substr(0, equals))) {
                config.unit = unit;
                if (find_replay(unit) != nullptr || !meters_.try_emplace(unit, config, maps_, start).second) {
                    throw UsageError(fmt::format("unit {} is taken; give each meter its own", unit));
                }
            }
        });
    }
}

Meter* SimulatedMeters::find(int unit) {
    const auto found = meters_.find(unit);
    return found == meters_.end() ? nullptr : &found->second;
}

}  // namespace m2m::simulator
