#include "devices/recognizer.hpp"

#include "base/lookup.hpp"

namespace m2m::devices {
namespace {

modbus::Result<modbus::Words> read_for_check(modbus::Link& link, modbus::Unit unit, Span request,
                                             std::uint32_t longest) {
    if (request.count != 0) {
        modbus::Words words;
        while (words.size() < request.count) {
            const auto done = static_cast<std::uint32_t>(words.size());
            const auto part = link.read(unit, {request.table, static_cast<std::uint16_t>(request.address + done),
                                               std::min(longest, request.count - done)});
            if (!part) {
                return part.fault();
            }
            words.insert(words.end(), part->begin(), part->end());
        }
        return words;
    }
    const auto id = link.report_server_id(unit);
    if (!id) {
        return id.fault();
    }
    return modbus::Words(id->begin(), id->end());
}

}  // namespace

std::optional<Match> Recognizer::match(const profile::Recognition& profile, Rules rules) {
    Match match{&profile};
    for (const auto& rule : profile.rules) {
        bool fits = !rule.inherited || rules == Rules::with_inherited;
        for (auto check = rule.checks.begin(); fits && check != rule.checks.end(); ++check) {
            const auto* reply = find_by(replies_, &Reply::request, check->request);
            if (reply == nullptr) {
                needed_ = check->request;
                return std::nullopt;
            }
            match.unanswered = match.unanswered || reply->kind == Reply::Kind::none;
            fits = check->refused ? reply->kind == Reply::Kind::refused
                                  : reply->kind == Reply::Kind::words && check->accepts(reply->words);
        }
        if (fits) {
            match.rule = &rule;
            break;
        }
    }
    return match;
}

modbus::Result<> Recognizer::ask(modbus::Link& link, modbus::Unit unit, bool may_repeat) {
    using modbus::FaultKind;
    const auto words = read_for_check(link, unit, needed_, longest_read_);
    if (words) {
        replies_.push_back({needed_, Reply::Kind::words, *words});
    } else if (words.fault().kind == FaultKind::cancelled ||
               (words.fault().kind == FaultKind::unreachable && !words.fault().sent)) {
        return words.fault();
    } else if (words.fault().kind == FaultKind::refused && words.fault().exception <= modbus::device_failure) {
        // The higher codes say that the meter is busy, and nothing about the address.
        replies_.push_back({needed_, Reply::Kind::refused});
    } else if (may_repeat && !is_repeating_) {
        is_repeating_ = true;
        return modbus::Done{};
    } else {
        replies_.push_back({needed_, Reply::Kind::none});
        ++unanswered_;
    }
    is_repeating_ = false;
    return modbus::Done{};
}

std::vector<Match> best_matches(const std::vector<Match>& matches) {
    auto best = matches;
    std::erase_if(best, [&matches](const Match& match) {
        return match.rule == nullptr || std::ranges::any_of(matches, [&match](const Match& other) {
                   if (other.rule == nullptr || other.profile == match.profile) {
                       return false;
                   }
                   return other.is_certain() == match.is_certain()
                              ? contains(other.profile->lineage, match.profile->name())
                              : other.is_certain();
               });
    });
    return best;
}

std::vector<std::string> profiles_of(const std::vector<Match>& matches) {
    std::vector<std::string> names;
    for (const auto& match : matches) {
        for (const auto& name : match.rule->profiles) {
            add_once(names, name);
        }
    }
    return names;
}

}  // namespace m2m::devices
