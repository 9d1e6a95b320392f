#include "devices/profile_check.hpp"

#include <cmath>

#include "base/text.hpp"

namespace m2m::devices {
namespace {

constexpr std::string_view wrong_profile_code = "wrong_profile";

/// No installation reaches this magnitude, whatever its transformers. It is empty for a unit without such a bound.
std::optional<double> physical_bound(const profile::Point& point) {
    static const std::map<std::string, double> bounds{{"V", 2e6},    {"A", 1e6},      {"Hz", 1e5},
                                                      {"W", 1e11},   {"var", 1e11},   {"VA", 1e11},
                                                      {"kWh", 1e13}, {"kvarh", 1e13}, {"kVAh", 1e13}};
    return point.is_sum() ? std::nullopt : lookup(bounds, point.unit);
}

bool has_physical_bounds(const profile::Group* group) {
    return group != nullptr &&
           std::ranges::any_of(group->points, [](const auto* point) { return physical_bound(*point).has_value(); });
}

}  // namespace

const Problem* wrong_profile_of(const Meter& meter) {
    return find_by(meter.problems().all(), &Problem::code, wrong_profile_code);
}

ProfileCheck::ProfileCheck(Meter& meter) : meter_(meter), recognizer_(meter.config().max_registers) {
    if (!meter.config().verify_profile) {
        stage_ = Stage::passed;
    }
}

modbus::Result<bool> ProfileCheck::check_rules() {
    if (stage_ != Stage::rules || judge_rules()) {
        return true;
    }
    if (const auto asked = recognizer_.ask(meter_.link(), meter_.unit()); !asked) {
        return asked.fault();
    }
    return false;
}

bool ProfileCheck::judge_rules() {
    // A meter that ignores unknown addresses must not hold the line for two timeouts per profile.
    constexpr int most_unanswered = 2;
    const auto& profile = *meter_.config().profile;
    const auto& own = profile.recognition;
    const auto own_match = recognizer_.match(own, Recognizer::Rules::with_inherited);
    if (!own_match && recognizer_.unanswered() < most_unanswered) {
        return false;
    }
    if (own_match && own_match->is_certain()) {
        pass();
        return true;
    }

    std::vector<Match> others;
    // A rule that got no answer has not shown that the profile does not fit.
    lost_reply_ = recognizer_.unanswered() > 0;
    if (own_match && own_match->rule == nullptr && !own_match->unanswered && !own.rules.empty()) {
        const auto all = profile.all_recognitions;
        for (const auto& other : all.get()) {
            if (const auto match = recognizer_.match(other, Recognizer::Rules::own)) {
                others.push_back(*match);
            } else if (recognizer_.unanswered() < most_unanswered) {
                return false;
            }
        }
        lost_reply_ = recognizer_.unanswered() > 0;
    }
    others = best_matches(others);
    const auto names = profiles_of(others);
    const bool shares_map =
        std::ranges::any_of(others, [&own](const Match& match) { return own.is_related_to(*match.profile); }) ||
        std::ranges::any_of(names, [&own](const std::string& name) { return matches_any(own.also_reads, name); });
    // A weak rule cannot raise the problem, but it keeps a wrong meter from passing when it loses its voltage.
    if (!others.empty() && !shares_map && (others.front().is_certain() || wrong_profile_of(meter_) != nullptr)) {
        fail(fmt::format(R"(it fits the profile "{}". Use that profile, or correct the unit id)",
                         join(names, R"(" or ")")));
    } else {
        stage_ = Stage::values;
    }
    return true;
}

bool ProfileCheck::check_values() {
    while (stage_ == Stage::values && !read_) {
        if (groups_.empty()) {
            // A meter that was found wrong must not pass only because the evidence went unanswered this time.
            if (lost_reply_ && wrong_profile_of(meter_) != nullptr) {
                stage_ = Stage::failed;
            } else {
                pass();
            }
        } else if (const auto* group = meter_.layout()->find_group(groups_.back());
                   has_physical_bounds(group) && !group->reads.empty() && meter_.config().poll.contains(group->name)) {
            read_.emplace(*group);
        } else {
            next_group();
        }
    }
    if (stage_ != Stage::values) {
        return true;
    }
    if (const auto stepped = read_->step(meter_.link(), meter_.unit()); !stepped) {
        lost_reply_ = lost_reply_ || stepped.fault().kind != modbus::FaultKind::refused;
        next_group();
    } else if (read_->done()) {
        judge_values();
    }
    return false;
}

/// One bad point or one bad reading is no evidence, so the same two points must be impossible twice.
void ProfileCheck::judge_values() {
    const auto& group = *meter_.layout()->find_group(groups_.back());
    const auto values = read_->values(meter_.decode_context());
    const bool is_first = impossible_.empty();
    std::vector<const profile::Point*> impossible;
    std::string example;
    for (std::size_t index = 0; index < group.points.size(); ++index) {
        const auto* point = group.points[index];
        const auto bound = physical_bound(*point);
        const double number = to_number(values[index]).value_or(0);
        if (bound && std::abs(number) > *bound && (is_first || contains(impossible_, point))) {
            impossible.push_back(point);
            example = fmt::format("{} = {:.3g} {}", point->name, number, point->unit);
        }
    }
    if (impossible.size() < 2) {
        next_group();
    } else if (is_first) {
        impossible_ = std::move(impossible);
        read_.emplace(group);
    } else {
        fail(fmt::format("it gives impossible values, such as {}. Check the profile and the unit id", example));
    }
}

void ProfileCheck::next_group() {
    groups_.pop_back();
    read_.reset();
    impossible_.clear();
}

void ProfileCheck::pass() {
    stage_ = Stage::passed;
    meter_.problems().clear(wrong_profile_code);
}

void ProfileCheck::fail(std::string_view reason) {
    stage_ = Stage::failed;
    meter_.problems().raise({std::string{wrong_profile_code}, "",
                             fmt::format(R"(the profile "{}" is wrong for this meter: {}. If the profile is right, )"
                                         "set verify_profile = false",
                                         meter_.config().profile->name, reason)});
}

}  // namespace m2m::devices
