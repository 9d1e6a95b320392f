"""The bridge, Mosquitto and the simulator under a real Home Assistant, whose log must stay free of warnings."""

import json
import re
from collections import Counter
from datetime import datetime

import pytest
import yaml
from harness.bridge import bus, device, only
from harness.library import built_in_models, required_options
from harness.process import meter2mqtt, wait_until
from harness.raw_meter import words

from home_assistant import SHIPPED, HomeAssistant

S2, PEM735, DM5000, EMMOD201 = "janitza-umg96-s2", "bender-pem735", "camille-bauer-dm5000", "camille-bauer-emmod201"
METERS = {"main": S2, "quality": PEM735, "hall": DM5000, "pump": EMMOD201, "office": "janitza-umg96-pa"}
UNITS = {key: unit for unit, key in enumerate(METERS, 1)}
FAST = 'poll = { live = "1s", status = "500ms", energy = "1s", logs = "500ms" }\n'


@pytest.fixture
def home_assistant(home_assistant_python, tmp_path, broker):
    started = []

    def start(**options):
        started.append(HomeAssistant(home_assistant_python, tmp_path / "home-assistant", broker, **options))
        return started[-1].start()

    yield start
    for each in started:
        each.stop()
        assert not each.complaints, "\n".join(line[:500] for line in each.complaints[:30])


@pytest.fixture
def meters(simulator):
    starting = {PEM735: ",relay_1_pulse_width=0", EMMOD201: ",model=A230"}
    return simulator(*(f"{UNITS[key]}={name}{starting.get(name, '')}" for key, name in METERS.items()), trace=False)


def tables(meters, keys=METERS, extra=""):
    return bus(meters.url) + "".join(device(key, METERS[key], UNITS[key], extra) for key in keys)


def announced(client, keys, prefix="m2m_meter2mqtt"):
    """The components of these devices, by entity id."""
    documents = [client.wait_json(f"homeassistant/device/{prefix}--{key}/config") for key in keys]
    return {component["def_ent_id"]: component for document in documents for component in document["cmps"].values()}


def wait_registered(hass, entities):
    return hass.wait("entities", lambda registry: sorted(set(entities) - set(registry))[:10])


def wait_available(hass, entities):
    absent = {"state": "unavailable"}
    return hass.wait("states", lambda all_: [e for e in entities if all_.get(e, absent)["state"] == "unavailable"][:10])


def one_of_everything(profile):
    """Device keys for all groups and commands. Of the names that differ only in their numbers, the first is taken."""

    def firsts(entries):
        by_shape = {re.sub(r"\d+", "#", entry["name"]): entry["name"] for entry in reversed(entries)}
        return json.dumps(list(by_shape.values()))

    listing = json.loads(meter2mqtt("profiles", profile, "--json").stdout)
    poll = ", ".join(f'{group} = "1h"' for group in {point["group"] for point in listing["points"]})
    destructive = [
        command for command in listing["commands"] if command["destructive"] and command["kind"] != "refused"
    ]
    return (
        f'poll = {{ {poll} }}\nheartbeat = "1h"\ninclude = {firsts(listing["points"])}\n'
        f'allow = ["*"]\nallow_destructive = {firsts(destructive)}'
    )


def shows(state, value):
    """Whether a state in Home Assistant stands for a value in a payload."""
    if value is None or isinstance(value, bool):
        return state == {None: "unknown", True: "on", False: "off"}[value]
    if state == "unknown":
        return False
    if isinstance(value, str) and re.fullmatch(r"\d{4}-.*Z", value):
        return datetime.fromisoformat(state) == datetime.fromisoformat(value).replace(microsecond=0)
    return state in (value, f"({value})") if isinstance(value, str) else float(state) == value


def test_five_meters_appear_with_their_values_and_fit_the_dashboards(home_assistant, bridge, client, meters):
    for unit in UNITS.values():
        meters.control(f"set {unit} voltage_l1_n {220 + unit}.5")
        meters.control(f"set {unit} active_power {1000 * unit}")
    bridge(tables(meters))
    hass = home_assistant()
    registry = wait_registered(hass, announced(client, [*METERS, "bridge"]))
    enabled = [name for name, entry in registry.items() if entry["enabled"]]
    states = wait_available(hass, enabled)

    counts = Counter(registry[name]["device"] for name in enabled)
    assert all(20 <= counts[key] <= 40 for key in METERS), counts
    devices = hass.ask("devices")
    assert (devices["quality"]["manufacturer"], devices["quality"]["model"]) == ("Bender", "PEM735")
    assert devices["quality"]["via_device_id"] == devices["meter2mqtt bridge"]["id"]
    hass.wait_state("sensor.meter2mqtt_bridge_devices_online", "5")
    hass.wait_state("binary_sensor.meter2mqtt_bridge_store_fault", "off")

    for key, unit in UNITS.items():
        voltage = f"sensor.{key}_voltage_l1_n"
        hass.wait_state(voltage, f"{220 + unit}.5", friendly_name=f"{key} Voltage L1-N", device_class="voltage")
        assert registry[voltage]["options"]["sensor"]["suggested_display_precision"] == 1
        hass.wait_state(f"sensor.{key}_active_power", f"{1000 * unit}", unit_of_measurement="W")
        energy = hass.wait("states", lambda all_, k=key: all_[f"sensor.{k}_active_energy_import"]["state"] == "unknown")
        shown = float(energy[f"sensor.{key}_active_energy_import"]["state"])
        assert shown == pytest.approx(meters.get(unit, "active_energy_import"), abs=10)
        hass.wait("states", lambda all_, k=key: all_[f"sensor.{k}_active_energy_export"]["state"] == "unknown")

    grid = [[f"sensor.{key}_active_energy_{direction}" for key in METERS] for direction in ("import", "export")]
    # The recorder may still be at work on the statistics when it is first asked.
    wait_until(lambda: hass.ask("energy_issues", *grid) == [], lambda: hass.ask("energy_issues", *grid))
    assert hass.ask("energy_issues", ["sensor.main_active_power"], []) != []

    cards = yaml.safe_load((SHIPPED / "dashboard.yaml").read_text())["views"][0]["cards"]
    on_dashboard = {row["entity"] for card in cards for row in card["entities"]}
    assert len(on_dashboard) > 10
    for key in METERS:
        assert {name.replace(".main_", f".{key}_") for name in on_dashboard} - set(states) == set()


def test_every_entity_of_every_meter_is_accepted_and_shows_its_value(home_assistant, bridge, client, meters):
    devices = [device(key, METERS[key], UNITS[key], one_of_everything(METERS[key])) for key in METERS]
    bridge(bus(meters.url, 'allow = ["*"]') + "".join(devices), top="[home_assistant]\nspectra = true")
    groups = {key: client.wait_json(f"meter2mqtt/{key}/info")["groups"] for key in METERS}
    components = announced(client, [*METERS, "bridge"])
    assert "sensor.main_harmonic_voltage_l1_h1" in components

    hass = home_assistant()
    wait_registered(hass, components)
    hass.ask("enable_all")
    hass.stop()
    hass.start()
    wait_available(hass, components)

    payloads = {
        f"meter2mqtt/{key}/state/{group}": client.wait_json(f"meter2mqtt/{key}/state/{group}")
        for key in METERS
        for group in groups[key]
    }
    expected = {
        name: payloads[component["stat_t"]][re.search(r"get\('(\w+)'\)", component["val_tpl"])[1]]
        for name, component in components.items()
        if component.get("stat_t") in payloads
    }
    assert len(expected) > 800
    # A setting can hold a value that its command does not offer, such as a PEM735's clock source.
    for name, value in expected.items():
        if name.startswith("select.") and not {str(value), f"({value})"} & set(components[name]["ops"]):
            expected[name] = None

    def differing(states):
        return [(n, states[n]["state"], v) for n, v in expected.items() if not shows(states[n]["state"], v)][:20]

    states = hass.wait("states", differing)
    classes = {state.get("device_class") for state in states.values()}
    assert classes >= {"energy", "reactive_energy", "apparent_power", "power_factor", "duration", "timestamp", "enum"}
    print(f"{len(components)} entities, {len(expected)} values compared")


def test_the_discovery_of_every_model_in_the_library_is_accepted(home_assistant, bridge, client, simulator):
    models = {f"m{unit}": name for unit, name in enumerate(built_in_models(), 1) if name not in METERS.values()}
    line = simulator(*(f"{key[1:]}={name}" for key, name in models.items()), trace=False)
    text = bus(line.url)
    for key, name in models.items():
        options = "".join(f'{option} = "{value}"\n' for option, value in required_options(name).items())
        keys = only(live="1h", energy="1h") + 'request_delay = "0ms"\nallow = ["*"]\nallow_destructive = ["*"]\n'
        text += device(key, name, int(key[1:]), keys + options)
    bridge(text)
    entities = announced(client, models)
    hass = home_assistant()
    wait_registered(hass, entities)
    wait_available(hass, [name for name in entities if re.fullmatch(r"sensor\.m\d+_active_power(_1)?", name)])


def test_controls_move_the_meters_and_the_shipped_automations_act(home_assistant, bridge, client, meters):
    hass = home_assistant(automations=True)
    due = str(hass.ask("render", "{{ now().weekday() in range(5) and now().hour in range(6, 22) }}"))
    tariff = {"True": 1, "False": 2}[due]
    meters.control(f"set 1 tariff {3 - tariff}")
    bridge(tables(meters, extra=FAST + 'allow = ["*"]'))
    controls = ["switch.quality_relay_1", "switch.hall_relay_1", "number.hall_analog_output_1", "select.pump_tariff"]
    wait_available(hass, [*controls, "button.main_reset_extremes", "event.quality_power_quality", "event.main_command"])

    # The schedule sets the tariff as soon as the meter is there.
    wait_until(lambda: meters.get(1, "tariff") == tariff, "the scheduled tariff")
    hass.wait_state("select.main_tariff", str(tariff))
    for key, option in (("main", 3 - tariff), ("pump", 2), ("pump", 1)):
        hass.call("select.select_option", f"select.{key}_tariff", option=str(option))
        hass.wait_state(f"select.{key}_tariff", str(option))
        assert meters.get(UNITS[key], "tariff") == option

    for state in ("on", "off"):
        hass.call(f"switch.turn_{state}", "switch.quality_relay_1")
        assert "assumed_state" not in hass.wait_state("switch.quality_relay_1", state)
        assert meters.get(2, "relay_1") is (state == "on")
    hass.call("switch.turn_on", "switch.hall_relay_1")
    hass.wait_state("switch.hall_relay_1", "on", assumed_state=True)
    wait_until(lambda: meters.get(3, "relay_1") is True, "the DM5000's relay")
    hass.call("number.set_value", "number.hall_analog_output_1", value=12.5)
    wait_until(lambda: meters.get(3, "analog_output_1") == 12.5, "the analog output")
    hass.call("button.press", "button.main_reset_extremes")
    hass.wait_state("event.main_command", event_type="ok", command="reset_extremes")

    meters.control("set 2 input_3 true")
    hass.wait_state("binary_sensor.quality_input_3", "on")
    hass.wait_state("event.quality_event", event_type="input_closed", input=3)

    assert hass.ask("notifications") == []
    meters.control("log 2 power_quality 1")
    record = client.wait_json("meter2mqtt/quality/record/power_quality", lambda r: r["event_type"] == "dip_end")
    (notice,) = hass.wait("notifications", lambda notices: not notices and "no notice")
    assert f"fell to {record['magnitude']} % for {record['duration']} s, on 20" in notice["message"]


def test_the_energy_statistic_is_the_true_consumption(home_assistant, bridge, raw_meter):
    meter = raw_meter()
    meter.fill(1000, 1089)
    meter.fill(3000, 3335)
    sensor = "sensor.main_active_energy_import"

    def hold(kwh, shown):
        meter.put(3028, words("d", kwh * 1000))
        hass.wait_state(sensor, shown)

    hass = home_assistant()
    meter.put(3028, words("d", 48_000_000))
    running = bridge(bus(meter.url) + device("main", S2, extra=only(energy="100ms") + 'counter_settle = "10min"'))
    hass.wait_state(sensor, "48000")
    hold(48_000.25, "48000.25")
    hold(0, "unknown")
    hass.wait_state("binary_sensor.main_health", "on")
    hold(48_000.3, "48000.3")
    hold(9_000_000, "unknown")
    hold(48_000.35, "48000.35")

    running.stop()
    hold(0, "unavailable")
    running.start()
    hass.wait_state(sensor, "unknown")
    hold(48_001.5, "48001.5")
    hass.wait_state("binary_sensor.main_health", "off")
    assert hass.ask("energy_sum", sensor) == pytest.approx(1.5)


def test_it_recovers_from_the_loss_of_each_part(home_assistant, bridge, broker, client, meters):
    voltage, connection = "sensor.main_voltage_l1_n", "binary_sensor.meter2mqtt_bridge_connection"
    # With only pinned points and no heartbeat, nothing is sent that was not asked for.
    quiet = 'poll = { live = "200ms" }\nheartbeat = "1h"\ninclude = ["voltage_l1_n"]'
    meters.control("set 1 voltage_l1_n 231.5")
    hass = home_assistant()
    running = bridge(tables(meters, ["main"], quiet))
    hass.wait_state(voltage, "231.5")

    meters.control("fault 1 exception 11")
    hass.wait_state(voltage, "unavailable")
    hass.wait_state(connection, "on")
    meters.control("heal 1")
    hass.wait_state(voltage, "231.5")

    running.process.kill()
    hass.wait_state(voltage, "unavailable")
    hass.wait_state(connection, "off")
    meters.control("set 1 voltage_l1_n 232.5")
    since = client.mark()
    running.start()
    hass.wait_state(voltage, "232.5")
    client.wait("homeassistant/device/m2m_meter2mqtt--main/config", since=since)

    # With nothing left on the broker, only the answer to the birth message can bring it all back.
    before = hass.ask("entities")
    hass.stop()
    for topic in {message.topic for message in client.messages}:
        client.publish(topic, "", retain=True)
    hass.start()
    hass.wait_state(voltage, "232.5")
    assert hass.ask("entities") == before


def test_two_bridges_and_odd_names_and_what_leaves(home_assistant, bridge, meters, simulator):
    name = 'Küche "süd" {{ 1 + 1 }} {% raw'
    other = simulator(f"1={S2}", trace=False)
    meters.control("set 1 frequency 49.5")
    other.control("set 1 frequency 50.5")
    hass = home_assistant()
    first = bridge(tables(meters, ["main", "pump"], 'allow = ["tariff"]'))
    bridge(bus(other.url) + device("main", S2, extra=f"name = '{name}'"), mqtt='base_topic = "site/b"')
    hass.wait_state("sensor.main_frequency", "49.5")
    hass.wait_state("sensor.site_b_main_frequency", "50.5", friendly_name=f"{name} Frequency")
    wait_available(hass, ["select.main_tariff", "select.pump_tariff"])

    # On removing a device, Home Assistant clears its topic once for each disabled entity, and is surprised by that.
    hass.expected.append("No device components to cleanup for m2m_meter2mqtt--pump")
    first.stop()
    first.write(tables(meters, ["main"]))
    first.start()
    hass.wait("entities", lambda all_: [e for e in all_ if e == "select.main_tariff" or ".pump_" in e][:10])
    assert set(hass.ask("devices")) == {"main", name, "meter2mqtt bridge", "site/b bridge"}
    hass.wait_state("sensor.main_frequency", "49.5")
    hass.wait_state("sensor.site_b_main_frequency", "50.5")
