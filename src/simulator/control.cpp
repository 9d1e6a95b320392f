#include "simulator/control.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "base/lookup.hpp"
#include "base/text.hpp"
#include "base/usage_error.hpp"

namespace m2m::simulator {
namespace {

struct Verb {
    std::string_view name;
    std::string_view arguments;
    std::size_t least = 0;
    std::size_t most = 0;
};

constexpr auto verbs = std::to_array<Verb>({
    {"get", "UNIT POINT", 2, 2},
    {"set", "UNIT POINT VALUE", 3, 64},
    {"release", "UNIT POINT", 2, 2},
    {"log", "UNIT LOG COUNT", 3, 3},
    {"rate", "UNIT LOG PER_SECOND", 3, 3},
    {"power_failure", "UNIT", 1, 1},
    {"fault", "UNIT|* KIND [ARGUMENT] [xCOUNT]", 2, 4},
    {"heal", "UNIT|*", 1, 1},
    {"unplug", "", 0, 0},
    {"plug", "", 0, 0},
    {"stats", "", 0, 0},
});

void check_usage(std::string_view name, std::size_t arguments) {
    const auto* verb = find_by(verbs, &Verb::name, name);
    if (verb == nullptr) {
        const auto names = names_of(verbs, &Verb::name);
        throw UsageError(fmt::format(R"(no command "{}"; use one of {})", name, join(names, ", ")));
    }
    if (arguments < verb->least || arguments > verb->most) {
        throw UsageError(std::string(trim(fmt::format("write {} {}", name, verb->arguments))));
    }
}

void check_log(Meter& meter, std::string_view log) {
    const auto logs = meter.family().logs();
    if (!contains(logs, log)) {
        throw UsageError(fmt::format(R"({} has no log "{}"; it has {})", meter.profile().name, log,
                                     logs.empty() ? "none" : join(logs, ", ")));
    }
}

}  // namespace

std::vector<std::string_view> words_of(std::string_view line) {
    constexpr std::string_view space = " \t\r";
    std::vector<std::string_view> words;
    for (auto start = line.find_first_not_of(space); start != std::string_view::npos;) {
        const auto end = line.find_first_of(space, start);
        words.push_back(line.substr(start, end - start));
        start = line.find_first_not_of(space, end);
    }
    return words;
}

Fields Control::run(std::string_view line, Instant now) {
    Fields answer{{"ok", true}};
    try {
        const auto words = words_of(line);
        const auto verb = words.empty() ? "" : lower_case(words.front());
        check_usage(verb, words.size() - 1);
        std::ranges::copy(execute(verb, std::span(words).subspan(1), now), std::back_inserter(answer));
    } catch (const std::runtime_error& error) {
        answer = {{"ok", false}, {"error", std::string(error.what())}};
    }
    return answer;
}

Fields Control::execute(std::string_view verb, Arguments arguments, Instant now) {
    if (verb == "stats") {
        const auto& traffic = simulation_.traffic;
        return {{"requests", traffic.requests},
                {"characters", traffic.characters},
                {"silence_violations", traffic.silence_violations}};
    }
    if (verb == "unplug" || verb == "plug") {
        set_plugged(verb == "plug");
    } else if (verb == "fault") {
        simulation_.faults.add(arguments);
    } else if (verb == "heal") {
        simulation_.faults.heal(parse_unit_or_all(arguments.front()));
    } else {
        return execute_on_meter(verb, arguments, now);
    }
    return {};
}

Fields Control::execute_on_meter(std::string_view verb, Arguments arguments, Instant now) {
    auto* meter = simulation_.meters.find(static_cast<int>(parse_whole(arguments[0], 0, 255, "a unit")));
    if (meter == nullptr) {
        throw UsageError(fmt::format("there is no meter at unit {}", arguments[0]));
    }
    meter->advance(now);
    if (verb == "get") {
        return {{"value", meter->get(arguments[1])}};
    }
    if (verb == "set") {
        // The rest of the line, since a text may hold spaces.
        meter->set(arguments[1], {arguments[2].data(), arguments.back().data() + arguments.back().size()});
    } else if (verb == "release") {
        meter->release(arguments[1]);
    } else if (verb == "power_failure") {
        meter->power_failure();
    } else if (verb == "log") {
        check_log(*meter, arguments[1]);
        const auto count = static_cast<std::uint32_t>(parse_whole(arguments[2], 0, 1'000'000, "the count"));
        return {{"pointer", std::int64_t{meter->family().add_entries(arguments[1], count)}}};
    } else {
        check_log(*meter, arguments[1]);
        const double per_second = to_number(parse_value(arguments[2])).value_or(-1);
        if (per_second < 0 || per_second > 100'000) {
            throw UsageError("a rate is from 0 to 100000 entries a second");
        }
        const std::pair key{meter, std::string(arguments[1])};
        rates_.erase(key);
        if (per_second > 0) {
            rates_[key] = {per_second, now};
        }
    }
    return {};
}

void Control::set_plugged(bool plugged) {
    if (std::ranges::none_of(ports_, &Port::pluggable)) {
        throw UsageError("nothing can be unplugged; start with --listen pty:///path/of/a/link");
    }
    for (auto& port : ports_) {
        if (port.pluggable()) {
            plugged ? port.plug() : port.unplug();
        }
    }
}

Instant Control::keep_rates(Instant now) {
    for (auto& [log, rate] : rates_) {
        const auto due =
            static_cast<std::int64_t>(std::chrono::duration<double>(now - rate.since).count() * rate.per_second);
        if (due <= rate.added) {
            continue;
        }
        // After a stall, requests must not wait for the whole backlog.
        const auto count = static_cast<std::uint32_t>(std::min<std::int64_t>(due - rate.added, 1000));
        rate.added = due;
        try {
            log.first->advance(now);
            log.first->family().add_entries(log.second, count);
        } catch (const UsageError&) {
            continue;  // a recorder that is not set up just now records nothing
        }
    }
    return rates_.empty() ? Instant::max() : now + Duration(10);
}

}  // namespace m2m::simulator
