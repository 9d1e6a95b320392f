#include "commands/command_queue.hpp"

#include <algorithm>
#include <utility>

#include "base/json_writer.hpp"
#include "base/text.hpp"

namespace m2m::commands {
namespace {

/// How many repeats of a command may wait for its result.
constexpr std::size_t max_repeats = 16;

/// An id counts for one command of one device, and 42 is not "42". The key is empty if there is no id.
std::string id_key(const PendingCommand& command) {
    const auto& request = command.request;
    return is_null(command.payload.id) ? ""
                                       : fmt::format("{}{}/{}/{}", request.broadcast ? "bus/" : "", request.target,
                                                     request.command, JsonWriter{}.value(command.payload.id).take());
}

std::string log_line(const Request& request, const Value& id, std::string_view text) {
    return fmt::format("{} {}: command {}{}: {}", request.broadcast ? "bus" : "device", in_quotes(request.target),
                       in_quotes(request.command), is_null(id) ? "" : " with id " + in_quotes(to_text(id)), text);
}

Refusal check_retained(const Request& request, config::Mqtt::Version version) {
    if (request.retained) {
        return Outcome{ResultCode::retained,
                       request.payload.empty()
                           ? "this empty message only clears a retained command, so it was not run"
                           : "a retained command is never run; publish it without the retain flag, and clear this "
                             "one with an empty retained message"};
    }
    if (request.payload.empty() && version == config::Mqtt::Version::v3_1_1) {
        return Outcome{ResultCode::retained,
                       "with MQTT 3.1.1 an empty message cannot be told from one that only clears a retained "
                       "command, so it was not run; send PRESS for a command without a value"};
    }
    return {};
}

Outcome unknown_target(const Request& request, const config::Config& config) {
    std::vector<std::string> keys;
    for (const auto& bus : config.buses) {
        if (request.broadcast) {
            keys.push_back(bus.key);
        } else {
            std::ranges::transform(bus.devices, std::back_inserter(keys), &config::Device::key);
        }
    }
    return {ResultCode::unknown_device, fmt::format("there is no {} {}{}", request.broadcast ? "bus" : "device",
                                                    in_quotes(request.target), suggestion(request.target, keys))};
}

}  // namespace

Outcome too_late(const PendingCommand& command) {
    return {ResultCode::expired,
            fmt::format("the command could not start within {}, so nothing was written",
                        format_duration(std::chrono::floor<Duration>(command.deadline - command.request.received)))};
}

CommandQueue::CommandQueue(Reply reply, Wake wake, const Clock& clock)
    : reply_(std::move(reply)), wake_(std::move(wake)), clock_(clock) {}

void CommandQueue::configure(const std::shared_ptr<const config::Config>& config) {
    std::vector<std::pair<Ticket, Outcome>> refused;
    std::unique_lock lock{mutex_};
    config_ = config;
    devices_.clear();
    for (const auto& bus : config->buses) {
        for (const auto& device : bus.devices) {
            devices_[device.key] = &device;
        }
    }
    for (const auto& entry : std::exchange(queues_, {})) {
        for (const auto& command : entry.second) {
            if (auto refusal = check(*command)) {
                refused.emplace_back(command, std::move(*refusal));
            } else {
                queues_[bus_of(command->request)->key].push_back(command);
            }
        }
    }
    lock.unlock();
    for (const auto& [command, refusal] : refused) {
        finish(command, refusal);
    }
    for (const auto& bus : config->buses) {
        wake_(bus.key);
    }
}

const config::Bus* CommandQueue::bus_of(const Request& request) const {
    const auto* device = lookup(devices_, request.target).value_or(nullptr);
    const auto& key = request.broadcast ? request.target : device != nullptr ? device->bus : "";
    return find_by(config_->buses, &config::Bus::key, key);
}

Refusal CommandQueue::check(const PendingCommand& command) const {
    const auto& request = command.request;
    const auto* bus = bus_of(request);
    if (bus == nullptr) {
        return unknown_target(request, *config_);
    }
    return (request.broadcast ? Permission{*bus} : Permission{*devices_.at(request.target)}).check(command);
}

void CommandQueue::submit(Request request) {
    const auto command = std::make_shared<PendingCommand>();
    command->payload = parse_payload(request.payload);
    command->request = std::move(request);
    const auto key = id_key(*command);
    std::unique_lock lock{mutex_};
    const auto refuse = [&](const Outcome& outcome) {
        lock.unlock();
        finish(command, outcome);
    };

    if (const auto refusal = check_retained(command->request, config_->mqtt.version)) {
        return refuse(*refusal);
    }
    if (const auto earlier = results_.find(key, clock_.now())) {
        lock.unlock();
        return reply_to_repeat(command->request, command->payload.id, *earlier);
    }
    if (const auto first = unfinished_.find(key); first != unfinished_.end()) {
        if (first->second->repeats.size() >= max_repeats) {
            return refuse({ResultCode::busy, "the first command with this id has not finished; wait for its answer"});
        }
        return first->second->repeats.push_back(std::move(command->request));
    }
    if (const auto refusal = check(*command)) {
        return refuse(*refusal);
    }
    const auto bus = bus_of(command->request)->key;
    auto& queue = queues_[bus];
    if (queue.size() >= config_->commands.queue_size) {
        return refuse({ResultCode::busy,
                       fmt::format("{} commands are waiting on bus {}, so nothing was written", queue.size(), bus)});
    }

    command->deadline = command->request.received +
                        std::min(config_->commands.time_to_live, command->request.expiry.value_or(Duration::max()));
    queue.push_back(command);
    if (!key.empty()) {
        unfinished_[key] = command;
    }
    lock.unlock();
    wake_(bus);
}

CommandQueue::Ticket CommandQueue::take(const std::string& bus, const std::function<bool(const Request&)>& can_start) {
    const std::lock_guard lock{mutex_};
    auto& queue = queues_[bus];
    const auto next = std::ranges::find_if(
        queue, [&can_start](const Ticket& each) { return each->request.broadcast || can_start(each->request); });
    if (next == queue.end() || !can_start((*next)->request)) {
        return nullptr;
    }
    auto command = std::move(*next);
    queue.erase(next);
    return command;
}

void CommandQueue::put_back(const Ticket& command) {
    std::unique_lock lock{mutex_};
    if (const auto refusal = check(*command)) {
        lock.unlock();
        return finish(command, *refusal);
    }
    const auto bus = bus_of(command->request)->key;
    queues_[bus].push_front(command);
    lock.unlock();
    wake_(bus);
}

void CommandQueue::finish(const Ticket& command, const Outcome& outcome) {
    const auto& id = command->payload.id;
    const auto result = result_json(outcome, command->request.command, id);
    {
        const std::lock_guard lock{mutex_};
        ++counts_[std::string{name_of(outcome.code)}];
        if (const auto own = unfinished_.find(id_key(*command)); own != unfinished_.end() && own->second == command) {
            // A command that wrote nothing leaves its id free, so that it can be sent again.
            if (outcome.write == Write::possible) {
                results_.add(own->first, result, clock_.now());
            }
            unfinished_.erase(own);
        }
    }
    (outcome.write == Write::possible ? written_log_ : unwritten_log_)
        .write(outcome.code == ResultCode::ok ? log::Level::info : log::Level::warning,
               log_line(command->request, id, summary(outcome)), clock_.now());
    reply_(command->request, result);
    for (const auto& repeat : command->repeats) {
        reply_to_repeat(repeat, id, result);
    }
}

void CommandQueue::reply_to_repeat(const Request& request, const Value& id, const std::string& result) {
    unwritten_log_.write(log::Level::info, log_line(request, id, "a repeat, which gets the first answer again"),
                         clock_.now());
    reply_(request, result);
}

void CommandQueue::expire(Instant now) {
    std::vector<Ticket> expired;
    {
        const std::lock_guard lock{mutex_};
        const auto is_late = [now](const Ticket& command) { return command->deadline <= now; };
        for (auto& entry : queues_) {
            std::ranges::copy_if(entry.second, std::back_inserter(expired), is_late);
            std::erase_if(entry.second, is_late);
        }
    }
    for (const auto& command : expired) {
        finish(command, now == Instant::max()
                            ? Outcome{ResultCode::expired, "the bridge stopped before the command could start"}
                            : too_late(*command));
    }
    written_log_.tick(now);
    unwritten_log_.tick(now);
}

std::map<std::string, std::uint64_t> CommandQueue::counts() const {
    const std::lock_guard lock{mutex_};
    return counts_;
}

}  // namespace m2m::commands
