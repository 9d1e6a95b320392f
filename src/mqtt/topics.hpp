#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace m2m::mqtt {

/// The names of all topics under one base topic.
class Topics {
public:
    using Name = std::string_view;

    /// A topic on which a user asks for something.
    struct Ask {
        enum class Kind { get, set, broadcast };

        Kind kind = Kind::get;
        std::string target;  ///< a device or a bus
        std::string name;    ///< a group or a command; empty for <device>/set
    };

    explicit Topics(std::string base) : base_(std::move(base)) {}

    const std::string& base() const { return base_; }
    std::string bridge_availability() const { return base_ + "/bridge/availability"; }
    std::string bridge_health() const { return base_ + "/bridge/health"; }

    /// Ends with a slash.
    std::string device_prefix(Name device) const { return below(device, ""); }
    std::string availability(Name device) const { return below(device, "availability"); }
    std::string health(Name device) const { return below(device, "health"); }
    std::string info(Name device) const { return below(device, "info"); }
    std::string state(Name device, Name group) const { return below(device, "state/", group); }
    std::string point(Name device, Name name) const { return below(device, "point/", name); }
    std::string record(Name device, Name log) const { return below(device, "record/", log); }
    std::string set(Name device, Name command) const { return below(device, "set/", command); }
    std::string result(Name device, Name command) const { return below(device, "result/", command); }
    std::string bus_set(Name bus, Name command) const { return set("bus/" + std::string{bus}, command); }
    std::string bus_result(Name bus, Name command) const { return result("bus/" + std::string{bus}, command); }

    /// What the bridge subscribes to.
    std::vector<std::string> filters() const;
    /// Whether the bridge publishes or listens there.
    bool is_own(Name topic) const;
    std::optional<Ask> parse(Name topic) const;

private:
    std::string below(Name device, Name kind, Name name = {}) const;
    /// The levels below the base topic. A topic elsewhere has none.
    std::vector<Name> levels(Name topic) const;

    std::string base_;
};

/// Why a broker might hang up on a message to this topic, such as "has a wildcard". It is empty for a sound topic.
std::string_view objection_to(std::string_view topic);

}  // namespace m2m::mqtt
