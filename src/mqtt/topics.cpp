#include "mqtt/topics.hpp"

#include <algorithm>
#include <array>

#include "base/text.hpp"

namespace m2m::mqtt {

std::string Topics::device_prefix(std::string_view device) const {
    return base_ + '/' + std::string{device} + '/';
}

std::string Topics::availability(std::string_view device) const {
    return device_prefix(device).append("availability");
}

std::string Topics::info(std::string_view device) const {
    return device_prefix(device).append("info");
}

std::string Topics::state(std::string_view device, std::string_view group) const {
    return device_prefix(device).append("state/").append(group);
}

std::string Topics::point(std::string_view device, std::string_view name) const {
    return device_prefix(device).append("point/").append(name);
}

std::string Topics::record(std::string_view device, std::string_view log) const {
    return device_prefix(device).append("record/").append(log);
}

std::string Topics::set(std::string_view device, std::string_view command) const {
    return device_prefix(device).append("set/").append(command);
}

std::string Topics::result(std::string_view device, std::string_view command) const {
    return device_prefix(device).append("result/").append(command);
}

std::string Topics::bus_set(std::string_view bus, std::string_view command) const {
    return set("bus/" + std::string{bus}, command);
}

std::string Topics::bus_result(std::string_view bus, std::string_view command) const {
    return result("bus/" + std::string{bus}, command);
}

std::vector<std::string> Topics::filters() const {
    return {set("+", "+"), bus_set("+", "+"), device_prefix("+") + "get/+"};
}

bool Topics::is_own(std::string_view topic) const {
    if (!topic.starts_with(base_ + '/')) {
        return false;
    }
    const auto parts = split(topic.substr(base_.size() + 1), '/');
    constexpr std::array<std::string_view, 9> kinds{"availability", "health", "info",   "state", "point",
                                                    "record",       "set",    "result", "get"};
    return parts[0] == "bus" || (parts.size() > 1 && std::find(kinds.begin(), kinds.end(), parts[1]) != kinds.end());
}

std::optional<Topics::Ask> Topics::parse(std::string_view topic) const {
    if (!topic.starts_with(base_) || !topic.substr(base_.size()).starts_with('/')) {
        return std::nullopt;
    }
    const auto parts = split(topic.substr(base_.size() + 1), '/');
    if (parts.size() == 3 && (parts[1] == "set" || parts[1] == "get")) {
        return Ask{parts[1] == "set" ? Ask::Kind::set : Ask::Kind::get, std::string{parts[0]}, std::string{parts[2]}};
    }
    if (parts.size() == 4 && parts[0] == "bus" && parts[2] == "set") {
        return Ask{Ask::Kind::broadcast, std::string{parts[1]}, std::string{parts[3]}};
    }
    return std::nullopt;
}

}  // namespace m2m::mqtt
