#include "devices/group_poll.hpp"

#include <algorithm>

#include "devices/meter.hpp"

namespace m2m::devices {

GroupPoll::GroupPoll(Meter& meter, Subject subject, std::string name)
    : meter_(meter), subject_(subject), name_(std::move(name)) {}

void GroupPoll::restart() {
    read_.reset();
    search_.reset();
    refusal_.reset();
    fruitless_searches_ = 0;
    guard_.abandon();
}

/// Whether the meter's layout differs from the one in use at most in how it joins the registers into reads.
bool GroupPoll::has_same_registers() const {
    const auto& latest = *meter_.layout();
    return layout_ && layout_->setup() == latest.setup() && layout_->limits().readable == latest.limits().readable;
}

void GroupPoll::follow_layout() {
    if (!has_same_registers()) {
        guard_ = {};
    } else if (under_way() && layout_->limits().max_registers <= meter_.layout()->limits().max_registers) {
        return;  // The reading ends by the plan that it began with.
    }
    layout_ = meter_.layout();
    read_.reset();
    search_.reset();
    if (subject_ == Subject::identity) {
        auto points = layout_->points();
        std::erase_if(points,
                      [](const profile::Point* point) { return point->group != "identity" || !point->published; });
        std::sort(points.begin(), points.end(), std::less{});  // back into the profile's order
        identity_ = std::make_unique<profile::Group>(layout_->make_group("identity", std::move(points)));
        group_ = identity_.get();
    } else {
        group_ = subject_ == Subject::setup ? &layout_->setup_group() : layout_->find_group(name_);
    }
}

modbus::Result<std::optional<profile::Reading>> GroupPoll::step() {
    if (layout_ != meter_.layout()) {
        follow_layout();
    }
    auto result = advance();
    if (result ? result->has_value() : refuses_addresses(result.fault())) {
        restart();
    }
    return result;
}

modbus::Result<std::optional<profile::Reading>> GroupPoll::advance() {
    using Progress = std::optional<profile::Reading>;
    if (group_ == nullptr) {
        return modbus::Fault{modbus::FaultKind::refused, "this model or wiring has no group \"" + name_ + "\"",
                             modbus::illegal_address, false};
    }
    if (refusal_ && group_->reads.empty() && (subject_ == Subject::setup || name_ == "live")) {
        // Older firmware lacks only some registers. This is another meter or a broken one, and must not go online.
        auto fault = *refusal_;
        fault.message += ". It refuses all of its profile's main registers; check the profile and the unit";
        meter_.retry_refused(Instant::max());
        return fault;
    }
    if (search_) {
        const auto searched = search();
        return searched ? modbus::Result<Progress>{Progress{}} : searched.fault();
    }
    if (!read_) {
        const auto has_values = subject_ == Subject::state ? meter_.adapter().prepare(meter_, *group_) : true;
        if (!has_values && !refuses_addresses(has_values.fault())) {
            return has_values.fault();
        }
        if (!has_values || !*has_values) {
            return Progress{{layout_, group_, meter_.clock().utc(), std::vector<Value>(group_->points.size())}};
        }
        read_.emplace(*group_);
    }
    if (!read_->done()) {
        if (auto stepped = meter_.read_planned(read_->next()); !stepped) {
            if (!refuses_addresses(stepped.fault())) {
                return stepped.fault();
            }
            refusal_ = stepped.fault();
            search_ = std::make_unique<RefusalSearch>(*group_, read_->next());
        } else if (*stepped) {
            read_->accept(std::move(**stepped));
        }
    }
    return read_->done() ? finish() : Progress{};
}

modbus::Result<> GroupPoll::search() {
    if (auto stepped = search_->step(meter_.link(), meter_.unit()); !stepped || !search_->done()) {
        return stepped;
    }
    const auto findings = search_->findings();
    search_.reset();
    if (!findings.empty()) {
        // Identity registers are often not in the manual, so their refusal is not worth a warning.
        meter_.exclude(findings, subject_ == Subject::identity ? log::Level::debug : log::Level::warning);
    } else if (++fruitless_searches_ > 2) {
        return *refusal_;
    }
    return modbus::Done{};
}

std::optional<profile::Reading> GroupPoll::finish() {
    const auto context = meter_.decode_context();
    auto values = guard_.judge(*group_, read_->values(context), meter_.clock().now());
    if (!values) {
        read_.emplace(*group_);
        return std::nullopt;
    }
    meter_.on_read(*group_);
    meter_.adapter().drop_impossible(*group_, *values);
    meter_.pin_ambiguous_times(*group_, *values);
    return profile::Reading{layout_, group_, context.now, std::move(*values), read_->zero_replies()};
}

}  // namespace m2m::devices
