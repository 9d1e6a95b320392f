#include <utility>

#include "polling/device.hpp"

namespace m2m::polling {

GroupJob::GroupJob(Device& device, const std::string& name, Duration interval)
    : DeviceJob(device, {interval, std::min(interval / 10, longest_slack)}),
      name_(name),
      poll_(device.meter(), devices::GroupPoll::Subject::state, name),
      filter_(device.meter().shared_config(), name) {
    schedule().start(now(), device.bus().services.grid_origin);
}

void GroupJob::ask() {
    if (poll_.under_way()) {
        round_ = round_ == Round::ordinary ? Round::restarted : Round::to_be_repeated;
    }
    if (round_ != Round::to_be_repeated) {
        poll_.restart();
        filter_.force();
        schedule().ask(now());
    }
}

void GroupJob::step() {
    if (zero_check_ == ZeroCheck::due) {
        return check_zeros();
    }
    auto progress = poll_.step();
    if (auto& adapter = device_.meter().adapter(); adapter.conflicts_with_logs(name_)) {
        adapter.restart_logs();
    }
    if (!progress) {
        return on_fault(progress.fault());
    }
    failures_ = 0;
    if (*progress && !needs_zero_check(**progress)) {
        return report(std::move(**progress));
    }
    zero_check_ = *progress ? ZeroCheck::due : zero_check_;
    schedule().resume(now());
    device_.on_answer();
}

bool GroupJob::needs_zero_check(const profile::Reading& reading) {
    if ((reading.zero_replies & ~zero_replies_) == 0 || zero_check_ == ZeroCheck::passed ||
        now() - zeros_since_.value_or(now()) >= device_.config().counter_settle) {
        return false;
    }
    // A group with that counter has the evidence in its own reading.
    const auto* counter = device_.counters().nonzero_counter(*reading.layout);
    return counter != nullptr && counter->group != name_;
}

void GroupJob::check_zeros() {
    const auto* counter = device_.counters().nonzero_counter(*device_.meter().layout());
    const auto values = counter != nullptr ? device_.meter().read_points({counter}) : std::vector<Value>(1);
    if (!values && !devices::refuses_addresses(values.fault())) {
        return on_fault(values.fault());
    }
    if (!values || to_number(values->front()) != 0) {
        zero_check_ = ZeroCheck::passed;
        return schedule().resume(now());
    }
    if (!zeros_since_) {
        zeros_since_ = now();
        device_.ask(counter->group);
    }
    fail_round();
    read_again_soon();
    device_.on_answer();
}

void GroupJob::report(profile::Reading reading) {
    auto& problems = device_.meter().problems();
    const auto* doubtful = device_.counters().check(reading, [this] { return device_.read_power(); });
    const auto had_doubt = std::exchange(in_doubt_, doubtful != nullptr);
    if (last_round_ == LastRound::failed || in_doubt_ != had_doubt) {
        filter_.force();
        problems.clear("group_failing", name_);
        problems.clear("counter_in_doubt", name_);
    }
    // The meter may have been replaced, or have given zeros for its set-up while it booted.
    if (in_doubt_ || had_doubt) {
        device_.check_setup();
    }
    if (doubtful != nullptr) {
        problems.raise({"counter_in_doubt", name_,
                        fmt::format("{} is zero, has fallen or has jumped, as when a meter boots. It is null until its "
                                    "old value is back or the new one has lasted for {} (counter_settle)",
                                    doubtful->name, format_duration(device_.config().counter_settle))});
    }
    zero_replies_ = reading.zero_replies;
    zeros_since_.reset();

    const auto shared = std::make_shared<const profile::Reading>(std::move(reading));
    device_.listener()->on_reading(shared, filter_.judge(shared, now()));
    device_.deriver().observe(*shared, now(), device_.counters().may_be_booting());
    ++device_.bus().counts.polls;
    hints_.observe(device_.meter(), *shared);
    finish_round(LastRound::succeeded);
    if (in_doubt_) {
        read_again_soon();
    }
    if (!shared->group->reads.empty()) {
        device_.on_answer();
    }
    device_.end_start_if_done();
}

void GroupJob::read_again_soon() {
    const auto pause = std::clamp(device_.config().counter_settle / 10, Duration{50}, Duration{5000});
    schedule().resume(std::min(schedule().due(), now() + pause));
}

void GroupJob::on_fault(const modbus::Fault& fault) {
    constexpr int least_attempts = 3;
    const int attempts = device_.is_main(this) ? device_.config().offline_after : least_attempts;
    const bool gives_up = ++failures_ >= attempts || devices::refuses_addresses(fault);
    schedule().resume(now() + retry_pause);
    device_.on_fault(this, fault, name_, gives_up);
    if (gives_up && device_.is_polled() && fault.kind != modbus::FaultKind::cancelled) {
        device_.meter().problems().raise(
            {"group_failing", name_,
             fmt::format("the group {} is null, because it keeps failing: {}", name_, fault.message)});
        if (in_doubt_) {
            device_.counters().interrupt();
        }
        fail_round();
        device_.end_start_if_done();
    }
}

void GroupJob::fail_round() {
    poll_.restart();
    // A throttle must not keep the old values current, but one message is enough unless the user asked.
    if (last_round_ != LastRound::failed || schedule().is_asked()) {
        report_nulls(Publication::whole);
    }
    finish_round(LastRound::failed);
}

void GroupJob::report_nulls(Publication publication) {
    const auto& meter = device_.meter();
    const auto* group = meter.layout()->find_group(name_);
    profile::Reading nulls{meter.layout(), group, meter.clock().utc(), std::vector<Value>(group->points.size())};
    device_.listener()->on_reading(std::make_shared<const profile::Reading>(std::move(nulls)), publication);
}

void GroupJob::finish_round(LastRound result) {
    last_round_ = result;
    zero_check_ = ZeroCheck::none;
    device_.bus().counts.late_polls += schedule().finish(now());
    if (std::exchange(round_, Round::ordinary) == Round::to_be_repeated) {
        ask();
    }
}

}  // namespace m2m::polling
