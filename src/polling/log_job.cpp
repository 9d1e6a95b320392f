#include <algorithm>

#include "polling/device.hpp"

namespace m2m::polling {

LogJob::LogJob(Device& device, Duration interval)
    : DeviceJob(device, {interval, longest_slack}),
      enabled_(interval > Duration::zero()),
      cursors_(device.bus().services.store, device.key()) {}

bool LogJob::may_run() const {
    return device_.is_polled() && !device_.logs_must_wait();
}

modbus::Result<LogJob::Progress> LogJob::read_next() {
    auto& adapter = device_.meter().adapter();
    const auto read = adapter.read_logs(device_.meter(), cursors_.cursors());
    const bool stored = read && cursors_.commit(read->batch);
    if (!stored) {
        adapter.restart_logs();
    }
    if (!read) {
        return read.fault();
    }
    if (read->settings_changed) {
        device_.check_setup();
    }
    return !stored ? Progress::not_stored : read->more ? Progress::more : Progress::complete;
}

void LogJob::step() {
    const auto progress = read_next();
    last_round_ = progress ? LastRound::succeeded : LastRound::failed;
    if (progress && *progress == Progress::more) {
        schedule().resume(now());
    } else {
        schedule().finish(now());
    }
    if (!progress) {
        device_.on_fault(this, progress.fault(), "logs", false);
    } else if (device_.is_main(this)) {
        device_.on_answer();
    }
}

commands::CommandDevice::SavedLogs LogJob::save(const std::vector<std::string>& needed, bool restart) {
    if (!enabled_) {
        return {.complete = true};
    }
    if (restart) {
        device_.meter().adapter().restart_logs();
    }
    if (device_.logs_must_wait()) {
        return {};
    }
    const auto progress = device_.counted(read_next());
    if (!progress) {
        return {.failure = progress.fault().message};
    }
    if (*progress == Progress::more) {
        return {};
    }
    for (const auto& skipped : device_.meter().adapter().skipped_logs()) {
        if (std::ranges::count(needed, skipped) > 0) {
            return {.failure = fmt::format("the meter does not give the entries of {}; try again later, or turn the "
                                           "polling of logs off to do without them",
                                           skipped)};
        }
    }
    if (const auto why = cursors_.sync(); why || *progress == Progress::not_stored) {
        return {.failure = why.value_or("the entries could not be stored")};
    }
    return {.complete = true};
}

}  // namespace m2m::polling
