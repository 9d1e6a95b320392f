#include "home_assistant/controls.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "base/json_writer.hpp"
#include "base/lookup.hpp"
#include "base/text.hpp"
#include "home_assistant/naming.hpp"
#include "home_assistant/sensors.hpp"
#include "profile/codec.hpp"

namespace m2m::home_assistant {
namespace {

using profile::Command;

// A number needs finite bounds, within which a browser still counts exactly.
constexpr double widest_bound = 1e15;
// Home Assistant accepts no finer step.
constexpr double finest_step = 0.001;

Entity control(std::string platform, const Command& command, const std::string& topic) {
    Entity entity{.platform = std::move(platform), .id = command.name, .name = readable_name(command.name)};
    entity.set("cmd_t", topic);
    if (command.destructive) {
        entity.set("ent_cat", "config");
    }
    return entity;
}

void show_state(Entity& entity, const Feedback& feedback, std::string value_template) {
    entity.set("stat_t", feedback.topic);
    entity.set("val_tpl", std::move(value_template));
}

Entity as_switch(Entity entity, const Command& command, const Feedback& feedback) {
    if (feedback.point != nullptr && is_binary(*feedback.point)) {
        show_state(entity, feedback, "{{" + member_expression(feedback.point->name) + "}}");
        entity.set("stat_on", "True");
        entity.set("stat_off", "False");
        // An output that nobody polls may have moved since.
        if (!feedback.polled && command.kind == Command::Kind::toggle) {
            entity.set("opt", true);
        }
    }
    return entity;
}

/// The texts enter the templates as JSON, whose strings Jinja reads alike; so quotes and braces in them stay text.
Entity as_select(Entity entity, const std::vector<std::string>& values, const Feedback& feedback) {
    JsonWriter option_by_value;
    JsonWriter value_by_option;
    option_by_value.begin_object();
    value_by_option.begin_object();
    for (const auto& value : values) {
        // Home Assistant takes the state "none" for unknown.
        const auto option = lower_case(value) == "none" ? '(' + value + ')' : value;
        option_by_value.text_field(lower_case(value), option);
        value_by_option.text_field(option, value);
        entity.options.push_back(option);
    }
    if (entity.options != values) {
        entity.set("cmd_tpl", "{{ " + value_by_option.end_object().take() + "[value] }}");
    }
    if (feedback.point != nullptr) {
        show_state(entity, feedback,
                   "{% set v=" + member_expression(feedback.point->name) + " %}{{ None if v is none else " +
                       option_by_value.end_object().take() + ".get(v|string|lower) }}");
    }
    return entity;
}

double step_of(const profile::Point& target) {
    const bool whole = !is_float(target.encoding.type) && target.exponent.empty();
    return whole ? std::max(std::abs(target.scale), finest_step) : finest_step;
}

Entity as_number(Entity entity, const Command& command, const Feedback& feedback) {
    const auto range = command.range.value_or(profile::Range{-widest_bound, widest_bound});
    const double least = std::max(range.min, -widest_bound);
    const double most = std::min(range.max, widest_bound);
    entity.set("min", least);
    entity.set("max", most);
    entity.set("step", step_of(*command.target));
    // A slider would write to the meter each time it is released.
    entity.set("mode", "box");
    if (!command.target->unit.empty()) {
        entity.set("unit_of_meas", command.target->unit);
    }
    if (feedback.point != nullptr) {
        // Home Assistant logs an error for a state beyond the bounds.
        show_state(entity, feedback,
                   fmt::format("{{% set v={} %}}{{{{ v if v is number and {} <= v <= {} else None }}}}",
                               member_expression(feedback.point->name), to_text(least), to_text(most)));
    }
    return entity;
}

std::vector<Entity> choice_entities(const Command& command, const std::string& topic, const Feedback& feedback) {
    const auto keys = names_of(command.choices, &profile::Choice::key);
    if (!contains(keys, "")) {
        return {as_select(control("select", command, topic), keys, feedback)};
    }
    // A command that also works without a value, such as a reset, has no state, so each choice is a button.
    std::vector<Entity> buttons;
    for (const auto& key : keys) {
        auto& button = buttons.emplace_back(control("button", command, topic));
        if (!key.empty()) {
            button.id += '-' + slug(key);
            button.name += ": " + readable_name(key);
            button.set("pl_prs", key);
        }
    }
    return buttons;
}

Entity value_entity(const Command& command, const std::string& topic, const Feedback& feedback) {
    if (is_binary(*command.target)) {
        return as_switch(control("switch", command, topic), command, feedback);
    }
    if (command.target->enumeration) {
        return as_select(control("select", command, topic), enumerated_values(*command.target), feedback);
    }
    return as_number(control("number", command, topic), command, feedback);
}

}  // namespace

std::vector<Entity> command_entities(const Command& command, const std::string& command_topic,
                                     const Feedback& feedback) {
    switch (command.kind) {
        case Command::Kind::press:
            return {control("button", command, command_topic)};
        case Command::Kind::toggle:
            return {as_switch(control("switch", command, command_topic), command, feedback)};
        case Command::Kind::choice:
            return choice_entities(command, command_topic, feedback);
        case Command::Kind::number:
        case Command::Kind::setting:
        case Command::Kind::preset:
            return {value_entity(command, command_topic, feedback)};
        case Command::Kind::refused:
            break;
    }
    return {};
}

}  // namespace m2m::home_assistant
