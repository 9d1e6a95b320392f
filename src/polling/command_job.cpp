#include "polling/command_job.hpp"

#include <algorithm>
#include <utility>

#include "commands/broadcast.hpp"

namespace m2m::polling {

CommandJob::CommandJob(BusContext& bus, const config::Bus& config, std::list<Device>& devices)
    : Job(bus.scheduler, Kind::command, {Duration::zero(), Duration::zero()}),
      bus_(bus),
      config_(config),
      devices_(devices) {}

void CommandJob::wake() {
    if (!command_) {
        schedule().resume(bus_.services.clock.now());
    }
}

bool CommandJob::can_start(const commands::Request& request) const {
    if (request.broadcast) {
        return std::ranges::count(devices_, Device::State::identifying, &Device::state) == 0;
    }
    const auto* device = find_by(devices_, &Device::key, request.target);
    return device != nullptr && device->state() != Device::State::identifying;
}

Instant CommandJob::ready_at() const {
    return device_ != nullptr && !device_->is_offline() ? bus_.link.ready_at(device_->config().unit) : Instant{};
}

void CommandJob::step() {
    if (!command_) {
        // Taking a command is a step of its own, so a reload that came before the command takes effect before it.
        command_ = bus_.services.commands.take(config_.key, [this](const auto& request) { return can_start(request); });
        if (!command_) {
            schedule().stop();
        } else if (!command_->request.broadcast) {
            device_ = find_by(devices_, &Device::key, command_->request.target);
        }
    } else if (!(execution_ && execution_->has_written()) && !can_start(command_->request)) {
        end(std::nullopt);
    } else if (const auto outcome = advance()) {
        end(outcome);
    } else if (execution_) {
        schedule().resume(std::max(execution_->next_step_at(), bus_.services.clock.now()));
    }
}

std::optional<commands::Outcome> CommandJob::advance() {
    if (execution_) {
        return execution_->step();
    }
    if (command_->deadline <= bus_.services.clock.now()) {
        return commands::too_late(*command_);
    }
    if (device_ != nullptr) {
        return execution_.emplace(*device_, *command_).step();
    }
    std::vector<commands::CommandDevice*> all;
    for (auto& device : devices_) {
        all.push_back(&device);
    }
    return commands::broadcast(bus_.link, config_, all, *command_);
}

/// Without an outcome, the command goes back into the queue.
void CommandJob::end(const std::optional<commands::Outcome>& outcome) {
    execution_.reset();
    device_ = nullptr;
    const auto command = std::exchange(command_, nullptr);
    wake();
    if (outcome) {
        bus_.services.commands.finish(command, *outcome);
    } else {
        bus_.services.commands.put_back(command);
    }
}

void CommandJob::release(const Device* leaving) {
    if (execution_ && execution_->has_written()) {
        if (device_ == leaving) {
            end(execution_->cut_short("the device was stopped or reconfigured"));
        }
    } else if (command_ && (!execution_ || device_ == leaving)) {
        end(std::nullopt);
    }
}

void CommandJob::abort(const std::string& why) {
    auto* device = device_;
    if (command_) {
        end(commands::Outcome{
            .code = commands::ResultCode::unknown, .message = why, .write = commands::Write::possible});
    }
    if (device != nullptr) {
        device->refresh({.setup = true});
    }
}

}  // namespace m2m::polling
