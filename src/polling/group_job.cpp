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
    auto progress = poll_.step();
    if (auto& adapter = device_.meter().adapter(); adapter.conflicts_with_logs(name_)) {
        adapter.restart_logs();
    }
    if (!progress) {
        return on_fault(progress.fault());
    }
    failures_ = 0;
    if (!*progress) {
        schedule().resume(now());
        return device_.on_answer();
    }
    const auto reading = std::make_shared<const profile::Reading>(std::move(**progress));
    if (last_round_ == LastRound::failed) {
        filter_.force();
    }
    device_.listener()->on_reading(reading, filter_.judge(reading, now()));
    device_.deriver().observe(*reading, now());
    ++device_.bus().counts.polls;
    hints_.observe(device_.meter(), *reading);
    finish_round(LastRound::succeeded);
    if (!reading->group->reads.empty()) {
        device_.on_answer();
    }
    device_.end_start_if_done();
}

void GroupJob::on_fault(const modbus::Fault& fault) {
    constexpr int least_attempts = 3;
    const int attempts = device_.is_main(this) ? device_.config().offline_after : least_attempts;
    const bool gives_up = ++failures_ >= attempts || devices::refuses_addresses(fault);
    schedule().resume(now() + retry_pause);
    device_.on_fault(this, fault, name_, gives_up);
    if (gives_up && device_.is_polled() && fault.kind != modbus::FaultKind::cancelled) {
        poll_.restart();
        // A throttle must not keep the old values current, but one message is enough unless the user asked.
        if (last_round_ != LastRound::failed || schedule().is_asked()) {
            report_nulls(Publication::whole);
        }
        finish_round(LastRound::failed);
        device_.end_start_if_done();
    }
}

void GroupJob::report_nulls(Publication publication) {
    const auto& meter = device_.meter();
    const auto* group = meter.layout()->find_group(name_);
    profile::Reading nulls{meter.layout(), group, meter.clock().utc(), std::vector<Value>(group->points.size())};
    device_.listener()->on_reading(std::make_shared<const profile::Reading>(std::move(nulls)), publication);
}

void GroupJob::finish_round(LastRound result) {
    last_round_ = result;
    device_.bus().counts.late_polls += schedule().finish(now());
    if (std::exchange(round_, Round::ordinary) == Round::to_be_repeated) {
        ask();
    }
}

}  // namespace m2m::polling
