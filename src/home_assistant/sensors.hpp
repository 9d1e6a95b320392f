#pragma once

#include "home_assistant/entity.hpp"
#include "profile/point.hpp"

namespace m2m::home_assistant {

/// Whether the point is published as true or false.
bool is_binary(const profile::Point& point);

/// The point's `event`. A meter that logs its own changes has no such key, so then the point's name decides.
profile::Edge role_of(const profile::Point& point);

/// What an enumerated point can be, as text, each once.
std::vector<std::string> enumerated_values(const profile::Point& point);

/// The template expression for a member of a JSON payload. It gives None, and no warning, if the member is missing.
std::string member_expression(std::string_view name);

/// A sensor or a binary sensor.
Entity point_entity(const profile::Point& point, std::string state_topic);

}  // namespace m2m::home_assistant
