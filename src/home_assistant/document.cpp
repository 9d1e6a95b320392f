#include "home_assistant/document.hpp"

#include "base/json_writer.hpp"
#include "base/version.hpp"
#include "home_assistant/naming.hpp"

namespace m2m::home_assistant {
namespace {

void write_availability(JsonWriter& json, const std::vector<std::string>& topics) {
    if (!topics.empty()) {
        json.key("avty").begin_array();
        for (const auto& topic : topics) {
            json.begin_object().text_field("t", topic).end_object();
        }
        json.end_array().text_field("avty_mode", "all");
    }
}

void write_component(JsonWriter& json, const Device& device, const Entity& entity) {
    const auto key = entity.key();
    json.key(key).begin_object();
    json.text_field("p", entity.platform);
    json.text_field("uniq_id", device.id + ':' + key);
    json.text_field("def_ent_id", entity.platform + '.' + slug(device.entity_prefix + '_' + entity.id));
    json.text_field("name", entity.name);
    json.fields(entity.settings);
    write_availability(json, entity.availability_topics);
    if (!entity.options.empty()) {
        json.key(entity.platform == "event" ? "evt_typ" : "ops").begin_array();
        for (const auto& option : entity.options) {
            json.text(option);
        }
        json.end_array();
    }
    if (!entity.enabled) {
        json.field("en", false);
    }
    json.end_object();
}

}  // namespace

std::string discovery_document(const Device& device, std::span<const std::string> removed, bool smaller) {
    JsonWriter json;
    json.begin_object();
    json.key("dev").begin_object().text_field("ids", device.id).fields(device.details).end_object();
    json.key("o").begin_object().text_field("name", "meter2mqtt").text_field("sw", version()).end_object();
    write_availability(json, device.availability_topics);

    json.key("cmps").begin_object();
    // A component that is merely left out stays; one with nothing but its platform is removed.
    for (const auto& key : removed) {
        json.key(key).begin_object().text_field("p", key.substr(0, key.find('-'))).end_object();
    }
    for (const auto& entity : device.entities) {
        if (entity.enabled || !smaller) {
            write_component(json, device, entity);
        }
    }
    return json.end_object().end_object().take();
}

}  // namespace m2m::home_assistant
