#include "devices/identification.hpp"

#include "devices/meter.hpp"

namespace m2m::devices {

Identification::Identification(Meter& meter, bool afresh)
    : meter_(meter),
      afresh_(afresh),
      facts_poll_(meter, GroupPoll::Subject::setup),
      identity_poll_(meter, GroupPoll::Subject::identity) {
    if (afresh) {
        meter.forget();
    }
    stage_ = afresh && meter.layout()->setup_group().points.empty() ? Stage::contact : Stage::setup;
}

modbus::Result<bool> Identification::step() {
    const auto stepped = stage_ == Stage::contact    ? make_contact()
                         : stage_ == Stage::setup    ? read_setup()
                         : stage_ == Stage::identity ? read_identity()
                                                     : ask_adapter();
    if (!stepped) {
        return stepped.fault();
    }
    return !stage_.has_value();
}

modbus::Result<> Identification::make_contact() {
    stage_ = Stage::identity;
    const auto& layout = *meter_.layout();
    const auto* group = layout.find_group("live");
    if (group == nullptr && !layout.groups().empty()) {
        group = &layout.groups().front();
    }
    if (group != nullptr && !group->reads.empty()) {
        const auto reply = meter_.link().read(meter_.unit(), group->reads.front());
        if (!reply && !refuses_addresses(reply.fault())) {
            return reply.fault();
        }
    }
    return modbus::Done{};
}

modbus::Result<> Identification::read_setup() {
    const auto progress = facts_poll_.step();
    if (!progress) {
        return progress.fault();
    }
    if (const auto& reading = *progress) {
        auto setup = meter_.config().options;
        for (std::size_t index = 0; index < reading->values.size(); ++index) {
            setup[reading->group->points[index]->name] = reading->values[index];
        }
        if (setup == meter_.layout()->setup()) {
            stage_ = afresh_ || rounds_ > 0 ? std::optional{Stage::identity} : std::nullopt;
            return modbus::Done{};
        }
        constexpr int most_rounds = 12;
        if (++rounds_ > most_rounds) {
            return modbus::Fault{modbus::FaultKind::corrupt,
                                 "its set-up reads differently each time; check the profile and the unit"};
        }
        meter_.adopt(setup);
    }
    return modbus::Done{};
}

modbus::Result<> Identification::read_identity() {
    const auto progress = identity_poll_.step();
    if (!progress || *progress) {
        stage_ = Stage::adapter;
    }
    if (!progress) {
        return carry_on(progress.fault());
    }
    if (const auto& reading = *progress) {
        for (std::size_t index = 0; index < reading->values.size(); ++index) {
            identity_.push_back({reading->group->points[index]->name, reading->values[index]});
        }
    }
    return modbus::Done{};
}

modbus::Result<> Identification::ask_adapter() {
    stage_.reset();
    const auto more = meter_.adapter().identify(meter_);
    if (more) {
        identity_.insert(identity_.end(), more->begin(), more->end());
    }
    meter_.set_identity(std::move(identity_));
    return more ? modbus::Result<>{modbus::Done{}} : carry_on(more.fault());
}

modbus::Result<> Identification::carry_on(const modbus::Fault& fault) {
    if (fault.kind == modbus::FaultKind::cancelled) {
        return fault;
    }
    log::debug("device \"{}\": no identity: {}", meter_.config().key, fault.message);
    return modbus::Done{};
}

}  // namespace m2m::devices
