#include "polling/device.hpp"

namespace m2m::polling {

DeviceJob::DeviceJob(Device& device, PollSchedule schedule)
    : Job(device.bus().scheduler, Kind::poll, schedule), device_(device) {}

Instant DeviceJob::now() const {
    return device_.meter().clock().now();
}

bool DeviceJob::may_run() const {
    return device_.is_polled();
}

Instant DeviceJob::ready_at() const {
    return may_run() ? device_.bus().link.ready_at(device_.config().unit) : Instant::max();
}

void DeviceJob::abort(const std::string& why) {
    device_.give_up({modbus::FaultKind::corrupt, why}, "");
}

}  // namespace m2m::polling
