#include "devices/identification.hpp"

#include <utility>

#include "base/lookup.hpp"
#include "base/text.hpp"

namespace m2m::devices {
namespace {

/// Whether the point is an unpublished exponent and decides nothing else. Each reading brings its own.
bool is_scale_factor(const profile::Point& point, const profile::Profile& profile) {
    const auto depends = [&name = point.name](const profile::Point& other) {
        return (other.when && other.when->terms.contains(name)) || contains(other.multiply, name) ||
               contains(other.divide, name);
    };
    return !point.published && profile.commands.empty() && std::ranges::none_of(profile.points, depends);
}

}  // namespace

profile::Setup setup_of(const profile::Reading& reading, const config::Device& device) {
    auto setup = device.options;
    for (std::size_t index = 0; index < reading.values.size(); ++index) {
        const auto& point = *reading.group->points[index];
        // Some meters change such a factor with each value, which must not look like a new set-up.
        setup[point.name] = is_scale_factor(point, *device.profile) ? Value{std::int64_t{0}} : reading.values[index];
    }
    return setup;
}

Identification::Identification(const Meter& meter)
    : meter_(meter.unidentified()),
      stage_(meter_.layout()->setup_group().points.empty() ? Stage::contact : Stage::setup) {
    if (const auto& config = meter_.config(); config.profile->adapter == profile::AdapterKind::sunspec) {
        stage_ = Stage::walk;
        walk_.emplace(parse_exactly<int>(to_text(lookup(config.options, "meter_number").value_or(Null{}))).value_or(1));
    }
}

modbus::Result<bool> Identification::step() {
    // The rules wait for an answer, because only the profile's own registers show whether the meter is there.
    if (has_answered_) {
        if (auto checked = profile_check_.check_rules(); !checked || !*checked) {
            return checked;
        }
    }
    if (stage_ != Stage::complete) {
        const auto stepped = stage_ == Stage::walk       ? walk()
                             : stage_ == Stage::contact  ? make_contact()
                             : stage_ == Stage::setup    ? read_setup()
                             : stage_ == Stage::identity ? read_identity()
                                                         : ask_adapter();
        // Another kind of meter may refuse the function of the first request, which is then repeated after the rules.
        if (!stepped && (has_answered_ || stepped.fault().exception != modbus::illegal_function)) {
            return stepped.fault();
        }
        has_answered_ = true;
        return false;
    }
    if (!profile_check_.check_values()) {
        return false;
    }
    meter_.set_identity(std::move(identity_));
    return true;
}

modbus::Result<> Identification::walk() {
    const auto found = walk_->step(meter_.link(), meter_.unit());
    if (!found) {
        return found.fault();
    }
    if (*found) {
        meter_.place(walk_->place(*meter_.config().profile));
        stage_ = Stage::setup;
    }
    return modbus::Done{};
}

/// A meter without a set-up must still show that it is there.
modbus::Result<> Identification::make_contact() {
    const auto& layout = *meter_.layout();
    const auto* group = layout.find_group("live");
    if (group == nullptr && !layout.groups().empty()) {
        group = &layout.groups().front();
    }
    if (group != nullptr && !group->reads.empty()) {
        const auto reply = meter_.read_planned(group->reads.front());
        if (!reply && !refuses_addresses(reply.fault())) {
            return reply.fault();
        }
        if (reply && !*reply) {
            return modbus::Done{};
        }
    }
    stage_ = Stage::identity;
    return modbus::Done{};
}

modbus::Result<> Identification::read_setup() {
    const auto progress = setup_poll_.step();
    if (!progress) {
        return progress.fault();
    }
    if (const auto& reading = *progress) {
        constexpr int most_changes = 12;
        const auto setup = setup_of(*reading, meter_.config());
        if (setup == meter_.layout()->setup()) {
            stage_ = Stage::identity;
        } else if (++setup_changes_ > most_changes) {
            return modbus::Fault{modbus::FaultKind::corrupt,
                                 "its set-up reads differently each time; check the profile and the unit"};
        } else {
            meter_.adopt(setup);
        }
    }
    return modbus::Done{};
}

modbus::Result<> Identification::read_identity() {
    const auto progress = identity_poll_.step();
    if (!progress) {
        return retry_or_skip(progress.fault(), Stage::adapter);
    }
    is_retry_ = false;
    if (const auto& reading = *progress) {
        for (std::size_t index = 0; index < reading->values.size(); ++index) {
            identity_.push_back({reading->group->points[index]->name, reading->values[index]});
        }
        stage_ = Stage::adapter;
    }
    return modbus::Done{};
}

modbus::Result<> Identification::ask_adapter() {
    const auto more = meter_.adapter().identify(meter_);
    if (!more) {
        return retry_or_skip(more.fault(), Stage::complete);
    }
    identity_.insert(identity_.end(), more->begin(), more->end());
    stage_ = Stage::complete;
    return modbus::Done{};
}

/// A meter that has just answered is not given up for an identity that it may not have.
modbus::Result<> Identification::retry_or_skip(const modbus::Fault& fault, Stage next) {
    if (fault.kind == modbus::FaultKind::cancelled) {
        return fault;
    }
    if (std::exchange(is_retry_, !is_retry_)) {
        log::debug("device \"{}\": no identity: {}", meter_.config().key, fault.message);
        stage_ = next;
    }
    return modbus::Done{};
}

}  // namespace m2m::devices
