#pragma once

#include "home_assistant/entity.hpp"
#include "profile/command.hpp"

namespace m2m::home_assistant {

/// Where the effect of a command shows. With no point, Home Assistant assumes the state that it last asked for.
struct Feedback {
    const profile::Point* point = nullptr;
    std::string topic;
    bool polled = false;
};

/// The switch, select, number or buttons that send a command; nothing for one that the meter refuses.
std::vector<Entity> command_entities(const profile::Command& command, const std::string& command_topic,
                                     const Feedback& feedback);

}  // namespace m2m::home_assistant
