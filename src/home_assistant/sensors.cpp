#include "home_assistant/sensors.hpp"

#include <algorithm>
#include <array>

#include "base/lookup.hpp"
#include "home_assistant/naming.hpp"
#include "profile/codec.hpp"

namespace m2m::home_assistant {
namespace {

using profile::Counter;
using profile::Edge;
using profile::Point;
using profile::Type;

struct Quantity {
    std::string_view unit;
    std::string_view device_class;
    std::int64_t decimals = 0;
};

// Home Assistant rejects a sensor whose unit is not one of its class's, so the unit alone decides the class.
constexpr auto quantities = std::to_array<Quantity>({
    {"V", "voltage", 1},
    {"kV", "voltage", 2},
    {"A", "current", 2},
    {"mA", "current", 1},
    {"Hz", "frequency", 2},
    {"W", "power", 0},
    {"kW", "power", 2},
    {"var", "reactive_power", 0},
    {"kvar", "reactive_power", 2},
    {"VA", "apparent_power", 0},
    {"kVA", "apparent_power", 2},
    {"Wh", "energy", 0},
    {"kWh", "energy", 2},
    {"MWh", "energy", 3},
    {"varh", "reactive_energy", 0},
    {"kvarh", "reactive_energy", 2},
    {"kVAh", "", 2},
    {"s", "duration", 0},
    {"%", "", 1},
    {"°", "", 1},
    {"°C", "temperature", 1},
});

Quantity quantity_of(const Point& point) {
    if (point.unit.empty() && (point.name.starts_with("power_factor") || point.name.starts_with("cos_phi"))) {
        return {"", "power_factor", 2};
    }
    if (const auto* quantity = find_by(quantities, &Quantity::unit, point.unit)) {
        return *quantity;
    }
    const bool fractional = is_float(point.encoding.type) || point.scale < 1;
    return {point.unit, "", fractional && point.counter == Counter::no ? 2 : 0};
}

bool describes_meter(const Point& point) {
    return point.group == "settings" || point.group == "identity";
}

std::string_view state_class_of(const Point& point, const Quantity& quantity) {
    if (point.counter != Counter::no) {
        return point.counter == Counter::net ? "total" : "total_increasing";
    }
    // An energy that is no counter, such as last month's, must not be summed, and may not be a measurement.
    return describes_meter(point) || quantity.device_class.ends_with("energy") ? "" : "measurement";
}

void describe_number(Entity& entity, const Point& point) {
    const auto quantity = quantity_of(point);
    for (const auto& [key, text] :
         {std::pair{"unit_of_meas", quantity.unit}, std::pair{"dev_cla", quantity.device_class},
          std::pair{"stat_cla", state_class_of(point, quantity)}}) {
        if (!text.empty()) {
            entity.set(key, std::string{text});
        }
    }
    if (!describes_meter(point)) {
        entity.set("sug_dsp_prc", quantity.decimals);
    }
}

void describe_enumeration(Entity& entity, const Point& point) {
    // Numbers, such as a tariff's, stay numbers, so that automations can compare them.
    if (std::ranges::all_of(*point.enumeration,
                            [](const auto& entry) { return std::holds_alternative<std::string>(entry.second); })) {
        entity.set("dev_cla", "enum");
        entity.options = enumerated_values(point);
    }
}

void describe_sensor(Entity& entity, const Point& point) {
    const auto type = point.encoding.type;
    if (point.enumeration) {
        describe_enumeration(entity, point);
    } else if (is_time(type)) {
        entity.set("dev_cla", "timestamp");
    } else if (type != Type::string && type != Type::ipv4 && type != Type::version) {
        describe_number(entity, point);
    }
}

void describe_binary_sensor(Entity& entity, const Point& point) {
    // A template renders JSON's true as True.
    entity.set("pl_on", "True");
    entity.set("pl_off", "False");
    if (const auto role = role_of(point); role == Edge::alarm || role == Edge::overrange) {
        entity.set("dev_cla", "problem");
    }
}

}  // namespace

bool is_binary(const Point& point) {
    if (point.enumeration) {
        return std::ranges::all_of(*point.enumeration,
                                   [](const auto& entry) { return std::holds_alternative<bool>(entry.second); });
    }
    return point.encoding.flag || point.encoding.type == Type::boolean;
}

Edge role_of(const Point& point) {
    if (point.edge == Edge::no && is_binary(point) && !describes_meter(point)) {
        const auto first_word = point.name.substr(0, point.name.find('_'));
        for (const auto& [word, role] :
             {std::pair{"input", Edge::input}, std::pair{"output", Edge::output}, std::pair{"relay", Edge::relay},
              std::pair{"alarm", Edge::alarm}, std::pair{"overrange", Edge::overrange}}) {
            if (first_word == word) {
                return role;
            }
        }
    }
    return point.edge;
}

std::vector<std::string> enumerated_values(const Point& point) {
    std::vector<std::string> values;
    for (const auto& entry : *point.enumeration) {
        if (!is_null(entry.second)) {
            add_once(values, to_text(entry.second));
        }
    }
    return values;
}

std::string member_expression(std::string_view name) {
    return "value_json.get('" + std::string{name} + "')";
}

Entity point_entity(const Point& point, std::string state_topic) {
    Entity entity{.id = point.name, .name = readable_name(point.name)};
    entity.set("stat_t", std::move(state_topic));
    entity.set("val_tpl", "{{" + member_expression(point.name) + "}}");
    if (is_binary(point)) {
        entity.platform = "binary_sensor";
        describe_binary_sensor(entity, point);
    } else {
        entity.platform = "sensor";
        describe_sensor(entity, point);
    }
    if (describes_meter(point) || point.name.starts_with("operating_time")) {
        entity.set("ent_cat", "diagnostic");
    }
    return entity;
}

}  // namespace m2m::home_assistant
