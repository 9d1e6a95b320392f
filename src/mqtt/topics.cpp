#include "mqtt/topics.hpp"

#include <algorithm>
#include <array>

#include "base/text.hpp"

namespace m2m::mqtt {

std::string Topics::below(Name device, Name kind, Name name) const {
    return std::string{base_}.append("/").append(device).append("/").append(kind).append(name);
}

std::vector<std::string> Topics::filters() const {
    return {set("+", "+"), bus_set("+", "+"), device_prefix("+") + "get/+", device_prefix("+") + "set"};
}

std::vector<Topics::Name> Topics::levels(Name topic) const {
    return topic.starts_with(base_ + '/') ? split(topic.substr(base_.size() + 1), '/') : std::vector<Name>{};
}

bool Topics::is_own(Name topic) const {
    const auto parts = levels(topic);
    constexpr std::array<std::string_view, 9> kinds{"availability", "health", "info",   "state", "point",
                                                    "record",       "set",    "result", "get"};
    return (!parts.empty() && parts[0] == "bus") || (parts.size() > 1 && std::ranges::count(kinds, parts[1]) > 0);
}

std::optional<Topics::Ask> Topics::parse(Name topic) const {
    const auto parts = levels(topic);
    if (parts.size() == 3 && (parts[1] == "set" || parts[1] == "get")) {
        return Ask{parts[1] == "set" ? Ask::Kind::set : Ask::Kind::get, std::string{parts[0]}, std::string{parts[2]}};
    }
    if (parts.size() == 2 && parts[1] == "set") {
        return Ask{Ask::Kind::set, std::string{parts[0]}, ""};
    }
    if (parts.size() == 4 && parts[0] == "bus" && parts[2] == "set") {
        return Ask{Ask::Kind::broadcast, std::string{parts[1]}, std::string{parts[3]}};
    }
    return std::nullopt;
}

std::string_view objection_to(std::string_view topic) {
    if (topic.find_first_of("+#") != std::string_view::npos) {
        return "has a wildcard";
    }
    if (topic.size() > 1024) {
        return "is longer than 1024 bytes";
    }
    return std::ranges::count(topic, '/') >= 128 ? "has more than 128 levels" : "";
}

}  // namespace m2m::mqtt
