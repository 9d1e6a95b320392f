#pragma once

#include "profile/point.hpp"

namespace m2m::profile {

/// One write request with fixed content: registers, or coils as 0 and 1.
struct Step {
    Table table = Table::holding;
    std::uint16_t address = 0;
    std::vector<std::uint16_t> words;
    When when;
};
using Steps = std::vector<Step>;

/// One value that a command takes, and its writes. The key is "" for no value, and "on" or "off" for a switch.
struct Choice {
    std::string key;
    Steps steps;
};

/// The command is refused with `reason` unless the condition holds, on points read just before.
struct Requirement {
    Condition condition;
    std::string reason;
};

struct Command {
    enum class Kind : std::uint8_t {
        press,    ///< no value; the one choice is ""
        toggle,   ///< the choices "on" and "off"
        choice,   ///< named choices, perhaps with ""
        number,   ///< the value is encoded as `target` says
        setting,  ///< likewise; `target` is the settings point of the same name
        preset,   ///< likewise; `target` is the counter, at the address where it is set
        refused,  ///< the meter cannot do it
    };

    std::string name;
    Kind kind = Kind::press;
    When when;
    bool destructive = true;
    bool repeatable = false;  ///< sending it twice does no more than sending it once
    bool broadcast = false;

    std::vector<Choice> choices;
    std::optional<Point> target;
    std::optional<Range> range;      ///< in the target's unit
    std::vector<Range> range_parts;  ///< If there are any, the value must also lie in one of them.

    std::vector<Requirement> requirements;
    std::string refusal;

    std::vector<std::string> confirm;  ///< points that equal the value afterwards
    std::string pulse;                 ///< a point: unless it is 0, the output drops out by itself after that long
    std::vector<std::string> zeroes;   ///< patterns of the counters that it resets
    std::vector<std::string> clears;   ///< the logs that it empties
    std::vector<std::string> refresh;  ///< groups to publish afterwards, besides those of the points above
};

}  // namespace m2m::profile
