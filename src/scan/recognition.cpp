#include "scan/recognition.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "base/lookup.hpp"
#include "base/text.hpp"
#include "devices/recognizer.hpp"

namespace m2m::scan {
namespace {

using devices::Match;

/// Some devices ignore a function that they lack, so function 17 may cost a timeout.
bool begins_with_server_id(const profile::Recognition& profile) {
    return !profile.rules.empty() && profile.rules.front().checks.front().request.count == 0;
}

/// Eastron's meters, for one, miss a request that comes sooner than this after a reply.
constexpr Duration patient_request_delay{60};

/// Once a request has failed, `unit` keeps a pause before all further ones.
Match try_profile(devices::Recognizer& recognizer, modbus::Link& link, modbus::Unit& unit,
                  const profile::Recognition& profile) {
    for (;;) {
        if (const auto match = recognizer.match(profile, devices::Recognizer::Rules::own)) {
            return *match;
        }
        auto attempt = unit;
        if (recognizer.is_repeating()) {
            attempt.request_delay = unit.request_delay = patient_request_delay;
            attempt.timeout = std::max(2 * unit.timeout, Duration{1000});
        }
        // If more time has not helped twice, the unit ignores the addresses that it lacks.
        const bool may_repeat = recognizer.unanswered() < 2;
        if (const auto asked = recognizer.ask(link, attempt, may_repeat); !asked) {
            throw std::runtime_error(asked.fault().message);
        }
    }
}

std::vector<Match> try_profiles(modbus::Link& link, modbus::Unit unit, const Search& search) {
    devices::Recognizer recognizer{search.max_registers};
    std::vector<Match> matches;
    for (const bool by_server_id : {false, true}) {
        for (const auto& profile : search.profiles) {
            // Once the meter is known, only a related profile is worth the risk of a timeout.
            const auto known = std::ranges::find_if(matches, &Match::is_certain);
            const bool needless = known != matches.end() && !profile.is_related_to(*known->profile) &&
                                  (by_server_id || recognizer.unanswered() > 0);
            if (begins_with_server_id(profile) == by_server_id && !needless) {
                matches.push_back(try_profile(recognizer, link, unit, profile));
            }
        }
    }
    return matches;
}

FoundUnit unknown_unit(modbus::Link& link, modbus::Unit unit) {
    FoundUnit unknown{.unit = unit.id, .model = "unknown device"};
    if (const auto id = link.report_server_id(unit); id && !id->empty()) {
        const auto shown = std::span(*id).first(std::min<std::size_t>(id->size(), 24));
        unknown.notes.push_back(fmt::format("Function 17 gives {}.", to_hex(shown)));
    }
    return unknown;
}

}  // namespace

modbus::Result<> probe_unit(modbus::Link& link, modbus::Unit unit) {
    const auto answer = link.read(unit, {Table::holding, 0, 2});
    if (answer || answer.fault().kind == modbus::FaultKind::refused) {
        return modbus::Done{};
    }
    return answer.fault();
}

FoundUnit recognize(modbus::Link& link, modbus::Unit unit, const Search& search) {
    const auto matches = try_profiles(link, unit, search);
    const auto best = devices::best_matches(matches);
    if (best.empty()) {
        return unknown_unit(link, unit);
    }
    FoundUnit found{.unit = unit.id, .profiles = devices::profiles_of(best)};
    found.model = found.profiles.size() == 1 ? best.front().rule->model : "one of " + join(found.profiles, ", ");
    for (const auto& match : best) {
        if (!match.rule->note.empty()) {
            add_once(found.notes, match.rule->note);
        }
    }
    if (!best.front().is_certain()) {
        found.notes.emplace_back("Another model could answer in the same way, so check its label.");
    }
    for (const auto& match : matches) {
        if (match.unanswered && match.rule == nullptr && match.profile->is_related_to(*best.front().profile)) {
            found.notes.push_back(
                fmt::format(R"(It left a read unanswered, so it may also be "{}".)", match.profile->name()));
        }
    }
    return found;
}

}  // namespace m2m::scan
