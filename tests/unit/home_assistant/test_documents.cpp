#include <boost/json.hpp>
#include <set>

#include "home_assistant/document.hpp"
#include "home_assistant/naming.hpp"
#include "profile/catalog.hpp"
#include "support/catch.hpp"

namespace m2m::home_assistant {
namespace {

using Keys = std::set<std::string>;

config::Device configured(const std::string& profile_name) {
    static profile::Catalog catalog;
    config::Device device;
    device.key = device.name = "main";
    device.profile = catalog.find(profile_name);
    for (const auto* group : {"live", "status", "energy", "means", "extremes"}) {
        device.poll[group] = Duration{2000};
    }
    return device;
}

boost::json::object components(const config::Device& device, bool spectra = false) {
    devices::Description meter;
    meter.config = std::make_shared<config::Device>(device);
    meter.layout =
        std::make_shared<profile::Layout>(device.profile, profile::assumed_setup(*device.profile), device.selection);
    meter.logs = {{"event", {"input_closed"}}};
    const auto document = discovery_document(meter_device(meter, mqtt::Topics{"meter2mqtt"}, spectra));
    return boost::json::parse(document).at("cmps").as_object();
}

Keys enabled(const boost::json::object& all) {
    Keys keys;
    for (const auto& component : all) {
        if (!component.value().as_object().contains("en")) {
            keys.emplace(component.key());
        }
    }
    return keys;
}

/// Empty for a key that is absent.
std::string setting(const boost::json::object& all, const char* component, const char* key) {
    const auto* found = all.at(component).as_object().if_contains(key);
    if (found == nullptr) {
        return "";
    }
    return found->is_string() ? std::string{found->as_string()} : boost::json::serialize(*found);
}

TEST_CASE("ids keep the form that users' histories hang on") {
    CHECK(device_id("site/hall-2", "main") == "m2m_site-2fhall-2d2--main");
    const auto all = components(configured("janitza-umg96-s2"));
    CHECK(setting(all, "sensor-active_power", "uniq_id") == "m2m_meter2mqtt--main:sensor-active_power");
    CHECK(setting(all, "sensor-active_power", "def_ent_id") == "sensor.main_active_power");
    CHECK(entity_prefix("Site/Hall 2", "_A-b_") == "site_hall_2_a_b");
    CHECK(entity_prefix("meter2mqtt", bridge_key) == "meter2mqtt_bridge");
}

TEST_CASE("no two pairs of base topic and device key share an id") {
    std::vector<std::string> texts{""};
    for (std::size_t index = 0; texts[index].size() < 3; ++index) {
        for (const char letter : std::string_view{"-_/2fF"}) {
            texts.push_back(texts[index] + letter);
        }
    }
    Keys ids;
    std::size_t pairs = 0;
    for (const auto& base : texts) {
        for (const auto& key : texts) {
            if (key.find('/') == std::string::npos) {
                ids.insert(device_id(base, key));
                ++pairs;
            }
        }
    }
    CHECK(ids.size() == pairs);
    CHECK(device_id("Zähler", "a") == "m2m_Z-c3-a4hler--a");
}

TEST_CASE("names are readable") {
    CHECK(readable_name("voltage_l1_n_max_time") == "Voltage L1-N maximum time");
    CHECK(readable_name("active_energy_import_l2_t1") == "Active energy import L2 tariff 1");
    CHECK(readable_name("harmonic_current_n_h13") == "Harmonic current N order 13");
    CHECK(readable_name("thd_voltage_l1_l2") == "THD voltage L1-L2");
    CHECK(readable_name("cos_phi") == "Cos φ");
}

TEST_CASE("every meter enables its main readings, at most 40 entities, and nothing destructive") {
    for (const auto& name : profile::Catalog{}.names()) {
        CAPTURE(name);
        auto device = configured(name);
        device.allow = device.allow_destructive = {"*"};
        const auto offered = components(device);
        const auto keys = enabled(offered);
        CHECK(keys.size() <= 40);
        for (const auto* key : {"sensor-active_energy_import", "sensor-active_energy_export", "sensor-active_power",
                                "sensor-voltage_l1_n", "sensor-current_l3", "sensor-frequency", "event-event"}) {
            CHECK(keys.count(key) == offered.count(key));
        }
        device.allow_destructive.clear();
        CHECK(enabled(components(device)) == keys);
    }
}

TEST_CASE("inputs and alarms are known as such on a meter that logs their edges itself") {
    auto device = configured("bender-pem735");
    device.allow = {"*"};
    const auto all = components(device);
    CHECK(enabled(all).count("binary_sensor-input_8") == 1);
    CHECK(setting(all, "binary_sensor-alarm_setpoint_1", "dev_cla") == "problem");
}

TEST_CASE("a meter cut down to unusual points has them enabled") {
    auto device = configured("janitza-umg96-s2");
    device.selection.include = {"phase_angle_l1", "cos_phi"};
    CHECK(enabled(components(device)) ==
          Keys{"sensor-phase_angle_l1", "sensor-cos_phi", "event-event", "binary_sensor-health"});
}

TEST_CASE("sensors have the classes of their units") {
    const auto all = components(configured("janitza-umg96-pa"));
    const auto classes = [&](const char* key) {
        return setting(all, key, "dev_cla") + '|' + setting(all, key, "unit_of_meas") + '|' +
               setting(all, key, "stat_cla");
    };
    CHECK(classes("sensor-voltage_l1_n") == "voltage|V|measurement");
    CHECK(classes("sensor-reactive_power") == "reactive_power|var|measurement");
    CHECK(classes("sensor-cos_phi_l1") == "power_factor||measurement");
    CHECK(classes("sensor-thd_voltage_l1") == "|%|measurement");
    CHECK(classes("sensor-active_energy_export") == "energy|kWh|total_increasing");
    CHECK(classes("sensor-active_energy_net") == "energy|kWh|total");
    CHECK(classes("sensor-apparent_energy") == "|kVAh|total_increasing");
    CHECK(classes("sensor-voltage_l1_n_max_time") == "timestamp||");
    CHECK(setting(all, "event-event", "evt_typ") == R"(["input_closed","gap"])");
}

TEST_CASE("only polled groups are announced, and spectra only on request") {
    auto device = configured("janitza-umg96-s2");
    const auto* order = "sensor-harmonic_voltage_l1_h5";
    CHECK_FALSE(components(device, true).contains(order));
    device.poll["harmonics"] = Duration{60'000};
    CHECK_FALSE(components(device, false).contains(order));
    CHECK(setting(components(device, true), order, "en") == "false");
    device.poll.erase("energy");
    CHECK_FALSE(components(device).contains("sensor-active_energy_import"));
}

TEST_CASE("a command has a control only if it is allowed and the meter can do it") {
    auto device = configured("camille-bauer-dm5000");
    const auto controls = [&] {
        Keys keys;
        for (const auto& component : components(device)) {
            if (component.value().as_object().contains("cmd_t")) {
                keys.emplace(component.key());
            }
        }
        return keys;
    };
    CHECK(controls().empty());
    device.allow = {"relay_1", "analog_output_2", "tariff", "reset_alarm", "reset_energy"};
    CHECK(controls() == Keys{"switch-relay_1", "number-analog_output_2", "button-reset_alarm"});
    device.allow_destructive = {"reset_energy"};
    CHECK(setting(components(device), "button-reset_energy", "en") == "false");
}

TEST_CASE("a switch shows its output's state where that is read, and an assumed one elsewhere") {
    auto readable = configured("bender-pem735");
    auto blind = configured("camille-bauer-dm5000");
    readable.allow = blind.allow = {"relay_1"};
    CHECK(setting(components(readable), "switch-relay_1", "stat_t") == "meter2mqtt/main/state/status");
    CHECK(setting(components(readable), "switch-relay_1", "opt").empty());
    CHECK(setting(components(blind), "switch-relay_1", "stat_t").empty());
    readable.poll.erase("status");
    CHECK(setting(components(readable), "switch-relay_1", "opt") == "true");
}

TEST_CASE("the bridge offers the broadcasts that a bus allows") {
    config::Config config;
    config.buses.push_back({.key = "rs-485", .allow = {"sync"}, .devices = {configured("camille-bauer-emmod201")}});
    const auto all = boost::json::parse(discovery_document(bridge_device(config))).at("cmps").as_object();
    CHECK(setting(all, "button-rs-485.sync", "cmd_t") == "meter2mqtt/bus/rs-485/set/sync");
    CHECK(setting(all, "button-rs-485.sync", "def_ent_id") == "button.meter2mqtt_bridge_rs_485_sync");
    CHECK_FALSE(all.contains("button-rs-485.reset_extremes"));
}

}  // namespace
}  // namespace m2m::home_assistant
