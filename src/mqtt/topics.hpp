#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace m2m::mqtt {

/// The names of all topics under one base topic.
class Topics {
public:
    /// A topic on which a user asks for something.
    struct Ask {
        enum class Kind { get, set, broadcast };

        Kind kind = Kind::get;
        std::string target;  ///< a device or a bus
        std::string name;    ///< a group or a command
    };

    explicit Topics(std::string base) : base_(std::move(base)) {}

    const std::string& base() const { return base_; }
    std::string bridge_availability() const { return base_ + "/bridge/availability"; }
    std::string bridge_health() const { return base_ + "/bridge/health"; }

    /// Ends with a slash.
    std::string device_prefix(std::string_view device) const;
    std::string availability(std::string_view device) const;
    std::string info(std::string_view device) const;
    std::string state(std::string_view device, std::string_view group) const;
    std::string point(std::string_view device, std::string_view name) const;
    std::string record(std::string_view device, std::string_view log) const;
    std::string set(std::string_view device, std::string_view command) const;
    std::string result(std::string_view device, std::string_view command) const;
    std::string bus_set(std::string_view bus, std::string_view command) const;
    std::string bus_result(std::string_view bus, std::string_view command) const;

    /// What the bridge subscribes to.
    std::vector<std::string> filters() const;
    /// Whether the bridge publishes or listens there.
    bool is_own(std::string_view topic) const;
    std::optional<Ask> parse(std::string_view topic) const;

private:
    std::string base_;
};

}  // namespace m2m::mqtt
