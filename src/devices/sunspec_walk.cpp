#include "devices/sunspec_walk.hpp"

#include "devices/refusal_search.hpp"

namespace m2m::devices {
namespace {

// A SunSpec profile is written for these addresses.
constexpr std::uint32_t usual_common_model = 40002;
constexpr std::uint32_t usual_meter_model = 40069;
constexpr std::uint32_t longest_meter_model = 126;

modbus::Fault no_sunspec_meter(std::string why) {
    return {modbus::FaultKind::refused, std::move(why), modbus::illegal_address};
}

}  // namespace

modbus::Result<bool> SunSpecWalk::find_marker(modbus::Link& link, modbus::Unit unit) {
    if (bases_.empty()) {
        return no_sunspec_meter("it has no SunSpec marker at 40000, 50000, 0 or 4096; check the profile and the unit");
    }
    const auto base = bases_.front();
    bases_.pop_front();
    const auto marker = link.read(unit, {Table::holding, base, 2});
    if (!marker && !refuses_addresses(marker.fault())) {
        bases_.push_back(base);  // Some devices ignore an address that they lack.
        return marker.fault();
    }
    if (marker && *marker == modbus::Words{0x5375, 0x6E53}) {
        model_ = common_model_ = base + 2U;
    }
    return false;
}

modbus::Result<bool> SunSpecWalk::step(modbus::Link& link, modbus::Unit unit) {
    if (!model_) {
        return find_marker(link, unit);
    }
    const auto not_in_chain = [] {
        return no_sunspec_meter("its SunSpec models include no such meter; check the unit and meter_number");
    };
    constexpr int most_models = 100;
    if (models_seen_ == most_models || *model_ + longest_meter_model > 0xFFFF) {
        return not_in_chain();
    }
    const auto header = link.read(unit, {Table::holding, static_cast<std::uint16_t>(*model_), 2});
    if (!header && !refuses_addresses(header.fault())) {
        return header.fault();
    }
    const int id = header ? header->front() : 0xFFFF;
    if (id == 0xFFFF || id == 0) {
        return not_in_chain();
    }
    if (((201 <= id && id <= 204) || (211 <= id && id <= 214)) && --meters_to_find_ == 0) {
        return true;
    }
    common_model_ = id == 1 ? *model_ : common_model_;
    *model_ += 2U + header->back();
    ++models_seen_;
    return false;
}

std::shared_ptr<const profile::Profile> SunSpecWalk::place(const profile::Profile& profile) const {
    const auto move = [this](Span& span) {
        const auto shift =
            span.address < usual_meter_model ? common_model_ - usual_common_model : *model_ - usual_meter_model;
        span.address = static_cast<std::uint16_t>(span.address + shift);
    };
    auto placed = std::make_shared<profile::Profile>(profile);
    for (auto& point : placed->points) {
        move(point.encoding.span);
        if (point.remainder) {
            move(point.remainder->encoding.span);
        }
    }
    for (auto& readable : placed->readable) {
        move(readable.span);
    }
    placed->commands.clear();  // SunSpec defines no write for a meter.
    return placed;
}

}  // namespace m2m::devices
