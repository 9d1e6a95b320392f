#include <array>
#include <set>

#include "base/text.hpp"
#include "base/version.hpp"
#include "home_assistant/controls.hpp"
#include "home_assistant/document.hpp"
#include "home_assistant/naming.hpp"
#include "home_assistant/sensors.hpp"

namespace m2m::home_assistant {
namespace {

/// A number in bridge/health.
struct Figure {
    const char* member = "";
    const char* name = "";
    std::string_view unit;
    bool counts_up = false;
    bool enabled = false;
};

constexpr auto bridge_figures = std::to_array<Figure>({
    {"devices_online", "Meters online", "", false, true},
    {"devices_offline", "Meters offline", "", false, true},
    {"undelivered_records", "Undelivered records", "", false, true},
    {"load", "Busiest bus load", "%", false, true},
    {"errors", "Modbus errors", "", true, true},
    {"uptime", "Uptime", "s", true, false},
});
constexpr auto bus_figures = std::to_array<Figure>({
    {"load", "load", "%", false, false},
    {"errors", "errors", "", true, false},
    {"late_polls", "late polls", "", true, false},
});

Entity diagnostic(std::string platform, std::string id, std::string name, std::string topic) {
    Entity entity{.platform = std::move(platform), .id = std::move(id), .name = std::move(name), .enabled = true};
    entity.set("stat_t", std::move(topic));
    entity.set("ent_cat", "diagnostic");
    return entity;
}

Entity figure_sensor(const Figure& figure, const std::string& expression, const mqtt::Topics& topics) {
    auto entity = diagnostic("sensor", figure.member, figure.name, topics.bridge_health());
    entity.enabled = figure.enabled;
    entity.set("val_tpl", "{{" + expression + "}}");
    entity.set("stat_cla", figure.counts_up ? "total_increasing" : "measurement");
    entity.set("sug_dsp_prc", std::int64_t{0});
    if (!figure.unit.empty()) {
        entity.set("unit_of_meas", std::string{figure.unit});
    }
    if (figure.unit == "s") {
        entity.set("dev_cla", "duration");
    }
    return entity;
}

Entity store_fault_sensor(const mqtt::Topics& topics) {
    auto entity = diagnostic("binary_sensor", "store_fault", "Record store", topics.bridge_health());
    entity.set("val_tpl", "{{'ON' if " + member_expression("store_fault") + " else 'OFF'}}");
    entity.set("dev_cla", "problem");
    return entity;
}

Entity connection_sensor(const mqtt::Topics& topics) {
    auto entity = diagnostic("binary_sensor", "connection", "Connection", topics.bridge_availability());
    entity.set("pl_on", "online");
    entity.set("pl_off", "offline");
    entity.set("dev_cla", "connectivity");
    return entity;
}

std::vector<Entity> bus_entities(const config::Bus& bus, const mqtt::Topics& topics) {
    std::vector<Entity> entities;
    for (const auto& figure : bus_figures) {
        const auto expression = fmt::format("value_json.buses.get('{}',{{}}).get('{}')", bus.key, figure.member);
        entities.push_back(figure_sensor(figure, expression, topics));
    }
    std::set<std::string_view> offered;
    for (const auto& device : bus.devices) {
        for (const auto& command : device.profile->commands) {
            if (!command.broadcast || command.destructive || !matches_any(bus.allow, command.name) ||
                !offered.insert(command.name).second) {
                continue;
            }
            for (auto& entity : command_entities(command, topics.bus_set(bus.key, command.name), {})) {
                entity.enabled = entity.id == command.name;
                entities.push_back(std::move(entity));
            }
        }
    }
    for (auto& entity : entities) {
        // No bus key has a dot.
        entity.id = bus.key + '.' + entity.id;
        entity.name = fmt::format("Bus {}: {}", bus.key, entity.name);
    }
    return entities;
}

}  // namespace

Device bridge_device(const config::Config& config) {
    const mqtt::Topics topics{config.mqtt.base_topic};
    std::vector<Entity> entities{store_fault_sensor(topics)};
    for (const auto& figure : bridge_figures) {
        entities.push_back(figure_sensor(figure, member_expression(figure.member), topics));
    }
    for (const auto& bus : config.buses) {
        std::ranges::move(bus_entities(bus, topics), std::back_inserter(entities));
    }
    for (auto& entity : entities) {
        entity.set("avty_t", topics.bridge_availability());
    }
    // This one alone stays available, to say that the bridge is gone.
    entities.push_back(connection_sensor(topics));

    return {
        .id = device_id(topics.base(), bridge_key),
        .entity_prefix = entity_prefix(topics.base(), bridge_key),
        .details = {{"name", topics.base() + " bridge"},
                    {"mf", "meter2mqtt"},
                    {"mdl", "Bridge"},
                    {"sw", std::string{version()}}},
        .availability_topics = {},
        .entities = std::move(entities),
    };
}

}  // namespace m2m::home_assistant
