#include "bridge/payloads.hpp"

#include <cmath>
#include <numeric>

#include "base/json_writer.hpp"
#include "base/version.hpp"

namespace m2m::bridge {
namespace {

double as_percent(double share) {
    return std::round(share * 1000) / 10;
}

std::uint64_t error_count(const modbus::Traffic& traffic) {
    return std::accumulate(traffic.errors.begin(), traffic.errors.end(), std::uint64_t{0});
}

Value text_or_null(const std::string& text) {
    return text.empty() ? Value{} : Value{text};
}

}  // namespace

std::string state_payload(const profile::Reading& reading) {
    JsonWriter json;
    json.reserve(40 + 36 * reading.values.size());
    json.begin_object().plain_field("time", reading.time);
    for (std::size_t index = 0; index < reading.values.size(); ++index) {
        json.plain_field(reading.group->points[index]->name, reading.values[index]);
    }
    return json.end_object().take();
}

std::string info_payload(const devices::Description& device, bool smaller) {
    const auto& config = *device.config;
    JsonWriter json;
    json.begin_object().field("name", config.name).field("profile", config.profile->name);
    for (const auto& field : device.identity) {
        // A user's profile may have an identity point with the name of one of our own fields.
        const auto& name = field.name;
        if (name != "name" && name != "profile" && name != "groups" && name != "commands" && name != "logs") {
            json.field(name, field.value);
        }
    }
    json.key("groups").begin_object();
    for (const auto& group : device.layout->groups()) {
        const std::chrono::duration<double> interval = config.interval_of(group.name);
        if (smaller && interval.count() <= 0) {
            continue;
        }
        json.key(group.name).begin_object().field("interval", interval.count() > 0 ? Value{interval.count()} : Value{});
        json.key("points").begin_object();
        for (const auto* point : group.points) {
            json.plain_field(point->name, text_or_null(point->unit));
        }
        json.end_object().end_object();
    }
    json.end_object().key("commands").begin_array();
    for (const auto* command : device.layout->commands()) {
        if (command->kind != profile::Command::Kind::refused && config.allows(*command)) {
            json.text(command->name);
        }
    }
    json.end_array().key("logs").begin_array();
    for (const auto& log : device.logs) {
        json.text(log.name);
    }
    return json.end_array().end_object().take();
}

std::string device_health_payload(const Health& health, Time time) {
    JsonWriter json;
    json.begin_object().field("time", time).field("requests", health.requests).field("errors", health.errors);
    json.field("last_answer", health.last_answer ? Value{*health.last_answer} : Value{}).key("problems").begin_array();
    for (const auto& problem : health.problems) {
        json.begin_object().text_field("code", problem.code);
        if (!problem.subject.empty()) {
            json.text_field("subject", problem.subject);
        }
        json.text_field("message", problem.message).end_object();
    }
    return json.end_array().end_object().take();
}

std::string health_payload(const http::Status& status, Time time) {
    std::int64_t online = 0;
    std::int64_t offline = 0;
    std::uint64_t errors = 0;
    double load = 0;
    for (const auto& bus : status.buses) {
        errors += error_count(bus.traffic);
        load = std::max(load, bus.load);
        for (const auto& device : bus.devices) {
            ++(device.online ? online : offline);
        }
    }
    JsonWriter json;
    json.begin_object().field("time", time).text_field("version", version());
    json.field("uptime", std::int64_t{std::chrono::floor<std::chrono::seconds>(status.uptime).count()});
    json.field("devices_online", online).field("devices_offline", offline);
    json.field("undelivered_records", status.outbox_depth).field("store_fault", text_or_null(status.store_fault));
    json.field("load", as_percent(load)).field("errors", errors).key("buses").begin_object();
    for (const auto& bus : status.buses) {
        json.key(bus.key).begin_object().field("load", as_percent(bus.load)).field("requests", bus.traffic.requests);
        json.field("errors", error_count(bus.traffic)).field("late_polls", bus.late_polls).end_object();
    }
    return json.end_object().end_object().take();
}

}  // namespace m2m::bridge
