#include "config/bus_load.hpp"

#include <fmt/core.h>

#include <set>

#include "base/text.hpp"

namespace m2m::config {
namespace {

std::chrono::microseconds exchange_time(const modbus::Endpoint& line, const Span& read, Duration request_delay) {
    if (line.transport != modbus::Transport::rtu) {
        return request_delay;
    }
    constexpr std::size_t request = 8;
    constexpr std::size_t around_reply = 5;
    const std::size_t data = holds_bits(read.table) ? (read.count + 7) / 8 : 2 * read.count;
    const auto silence = modbus::frame_silence(line);
    return std::max<std::chrono::microseconds>(silence, request_delay) + silence +
           modbus::wire_time(line, request + around_reply + data);
}

bool has_pauses(const Bus& bus) {
    return std::ranges::any_of(bus.devices, [](const Device& device) { return device.request_delay > Duration{}; });
}

/// The load if no group were polled more often than every `shortest`.
double load_with(std::span<const PlannedPoll> polls, Duration shortest) {
    double load = 0;
    for (const auto& poll : polls) {
        load += std::chrono::duration<double>{poll.line_time} / std::max(poll.interval, shortest);
    }
    return load;
}

/// The shortest round interval that leaves a fifth of the line for the meters' own delays, logs and commands.
Duration fitting_interval(std::span<const PlannedPoll> polls) {
    for (Duration decade{10};; decade *= 10) {
        for (const int factor : {1, 2, 3, 6}) {
            // 500ms and 5s are round intervals, but 60s is rounder than 50s.
            const auto interval = decade * (factor == 6 && decade < Duration{10'000} ? 5 : factor);
            if (load_with(polls, interval) <= 0.8) {
                return interval;
            }
        }
    }
}

}  // namespace

profile::ReadTime wire_time_of_reads(const modbus::Endpoint& line, Duration request_delay) {
    if (line.transport != modbus::Transport::rtu) {
        return {};
    }
    return {exchange_time(line, {Table::holding, 0, 0}, request_delay), modbus::wire_time(line, 2)};
}

std::vector<PlannedPoll> planned_polls(const Bus& bus) {
    std::vector<PlannedPoll> polls;
    // Held to the end, so that devices of one kind share a layout.
    std::vector<std::shared_ptr<const profile::Layout>> layouts;
    for (const auto& device : bus.devices) {
        const auto& layout = layouts.emplace_back(
            profile::shared_layout(device.profile, profile::assumed_setup(*device.profile, device.options),
                                   device.selection, {}, {device.max_registers, device.wire_time.request_cost()}));
        for (const auto& group : layout->groups()) {
            const auto interval = device.poll.find(group.name);
            if (interval == device.poll.end()) {
                continue;
            }
            PlannedPoll poll{&device, group.name, interval->second, group.points.size(), group.reads};
            for (const auto index : group.rereads) {
                poll.reads.push_back(group.reads[index]);
            }
            for (const auto& read : poll.reads) {
                poll.line_time += exchange_time(bus.endpoint, read, device.request_delay);
            }
            polls.push_back(std::move(poll));
        }
    }
    return polls;
}

std::optional<double> predicted_load(const Bus& bus) {
    if (bus.endpoint.transport != modbus::Transport::rtu && !has_pauses(bus)) {
        return std::nullopt;
    }
    return load_with(planned_polls(bus), {});
}

std::optional<std::string> overload_advice(const Bus& bus) {
    const auto load = predicted_load(bus);
    if (!load || *load <= 1) {
        return std::nullopt;
    }
    const auto polls = planned_polls(bus);
    const auto fitting = fitting_interval(polls);
    std::set<std::string> settings;
    for (const auto& poll : polls) {
        if (poll.interval < fitting) {
            settings.insert(fmt::format(R"({} = "{}")", poll.group, format_duration(fitting)));
        }
    }
    const bool serial = bus.endpoint.transport == modbus::Transport::rtu;
    return fmt::format(R"(bus "{}": its polls need {:.0f} % of the line's time{}, so they will come late. )"
                       "These would fit, where a device now has less: poll = {{ {} }}. {} or fewer points also help",
                       bus.key, *load * 100, serial ? fmt::format(" at {} baud", bus.endpoint.baud) : "",
                       join(std::vector(settings.begin(), settings.end()), ", "),
                       has_pauses(bus) ? "A shorter request_delay" : "A higher baud rate");
}

}  // namespace m2m::config
