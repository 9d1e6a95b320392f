#include <fmt/core.h>

#include <algorithm>
#include <random>
#include <set>

#include "base/lookup.hpp"
#include "base/text.hpp"
#include "profile/catalog.hpp"
#include "profile/layout.hpp"
#include "support/catch.hpp"

using namespace m2m;
using namespace m2m::profile;

namespace {

/// The default device, and others whose set-up is drawn from the values that the profile's conditions name.
std::vector<Setup> variants_of(const Profile& profile) {
    std::map<std::string, std::set<std::string>> choices;
    const Condition* last = nullptr;
    for (const auto& point : profile.points) {
        if (point.when && point.when.get() != last) {
            last = point.when.get();
            for (const auto& term : last->terms) {
                choices[term.first].insert(term.second.begin(), term.second.end());
            }
        }
    }
    std::vector<Setup> variants{assumed_setup(profile)};
    std::mt19937 random{3};
    for (int count = choices.empty() ? 0 : profile.points.size() > 5000 ? 12 : 40; count > 0; --count) {
        auto& setup = variants.emplace_back(Setup{variants.front()});
        for (const auto& choice : choices) {
            setup[choice.first] = *std::next(choice.second.begin(), static_cast<long>(random() % choice.second.size()));
        }
    }
    return variants;
}

/// The addresses that the profile lists for such a device, worked out without the planner's help.
std::vector<bool> listed_addresses(const Profile& profile, const Setup& setup) {
    std::vector<bool> listed(std::size_t{4} << 16U);
    const auto mark = [&listed](const Span& span) {
        std::fill_n(listed.begin() + (static_cast<long>(span.table) << 16U) + span.address, span.count, true);
    };
    for (const auto& readable : profile.readable) {
        if (applies(readable.when, setup)) {
            mark(readable.span);
        }
    }
    for (const auto& point : profile.points) {
        if (!point.is_sum() && applies(point.when, setup)) {
            mark(point.encoding.span);
            mark(point.remainder ? point.remainder->encoding.span : Span{});
        }
    }
    return listed;
}

/// What docs/points.md promises of a measured quantity. The first pattern that matches counts.
std::optional<std::string> promised_unit(const Point& point) {
    static const std::vector<std::pair<std::string, std::string>> units{{"*_time", ""},
                                                                        {"active_energy_*", "kWh"},
                                                                        {"reactive_energy_*", "kvarh"},
                                                                        {"apparent_energy*", "kVAh"},
                                                                        {"active_power*", "W"},
                                                                        {"reactive_power*", "var"},
                                                                        {"apparent_power*", "VA"},
                                                                        {"voltage_l*", "V"},
                                                                        {"current_l*", "A"},
                                                                        {"thd_*", "%"},
                                                                        {"harmonic_ratio_*", "%"},
                                                                        {"harmonic_voltage_*", "V"},
                                                                        {"power_factor*", ""},
                                                                        {"cos_phi*", ""},
                                                                        {"harmonic_current_*", "A"},
                                                                        {"unbalance_*", "%"},
                                                                        {"phase_angle*", "°"},
                                                                        {"frequency", "Hz"},
                                                                        {"frequency_m*", "Hz"}};
    if (point.group == "settings" || point.group.starts_with("en50160") || point.name == "operating_time") {
        return std::nullopt;
    }
    const auto found =
        std::find_if(units.begin(), units.end(), [&point](auto& each) { return matches(each.first, point.name); });
    return found != units.end() ? std::optional{found->second} : std::nullopt;
}

}  // namespace

TEST_CASE("all profiles speak one vocabulary, and read only what they list") {
    Catalog catalog;
    std::map<std::string, std::string> units;
    std::set<std::string> offences;
    for (const auto& name : catalog.names()) {
        const auto profile = catalog.find(name);
        const auto require = [&](bool holds, const std::string& subject, const char* rule) {
            if (!holds) {
                offences.insert(fmt::format("{}: {} {}", name, subject, rule));
            }
        };
        for (const auto& point : profile->points) {
            require(units.try_emplace(point.name, point.unit).first->second == point.unit, point.name, "has two units");
            require(promised_unit(point).value_or(point.unit) == point.unit, point.name, "has the wrong unit");
            require(!matches("*password*", point.name), point.name, "is a secret");
        }
        for (const auto& setup : variants_of(*profile)) {
            const Layout layout{profile, setup};
            const auto& points = layout.points();
            for (std::size_t index = 1; index < points.size(); ++index) {
                require(points[index - 1]->name != points[index]->name, points[index]->name, "is there twice");
            }
            for (const auto* counter : {"active_energy_import", "active_energy_export"}) {
                const bool is_offered = find_by(profile->points, &Point::name, counter) != nullptr;
                const bool has_circuits = layout.find_point(counter + std::string{"_1"}) != nullptr;
                require(!is_offered || has_circuits || layout.find_point(counter) != nullptr, counter, "is missing");
            }
            const auto listed = listed_addresses(*profile, setup);
            for (const auto& group : layout.groups()) {
                for (const auto& read : group.reads) {
                    const auto first = listed.begin() + (static_cast<long>(read.table) << 16U) + read.address;
                    require(std::count(first, first + read.count, false) == 0, group.name, "leaves a readable span");
                    require(read.count <= profile->max_registers, group.name, "has a read that is too long");
                }
            }
        }
    }
    INFO(join(std::vector(offences.begin(), offences.end()), "\n"));
    CHECK(offences.empty());
}
