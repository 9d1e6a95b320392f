"""What Home Assistant is told. tests/interop shows what it makes of that."""

import pytest
from harness.bridge import bus, device
from harness.broker import Client
from harness.process import free_port

S2 = "janitza-umg96-s2"
BRIDGE = "homeassistant/device/m2m_meter2mqtt--bridge/config"
MAIN = "homeassistant/device/m2m_meter2mqtt--main/config"
SPARE = "homeassistant/device/m2m_meter2mqtt--spare/config"
OFF = "[home_assistant]\nenabled = false\n"


@pytest.fixture
def line(simulator):
    return bus(simulator(f"1-2={S2}").url)


@pytest.fixture
def retained(keep, broker):
    """The discovery topics that a newcomer gets."""

    def topics():
        newcomer = keep(Client(broker.port))
        newcomer.publish("test/end", "end")
        newcomer.wait("test/end")
        return {message.topic for message in newcomer.on("+/device/+/config") if message.text}

    return topics


def test_a_meter_is_a_device_of_the_bridge(bridge, client, line, retained):
    bridge(line + device("main", S2, extra="""name = 'Küche "A" {{ 1 }}'\nallow = ["tariff"]"""))
    document = client.wait_json(MAIN)
    assert document["dev"]["name"] == 'Küche "A" {{ 1 }}'
    assert (document["dev"]["mf"], document["dev"]["mdl"]) == ("Janitza", "UMG 96-S2")
    assert document["dev"]["via_device"] == client.wait_json(BRIDGE)["dev"]["ids"]
    assert document["avty"] == [{"t": "meter2mqtt/bridge/availability"}, {"t": "meter2mqtt/main/availability"}]
    assert document["cmps"]["select-tariff"]["cmd_t"] == "meter2mqtt/main/set/tariff"
    assert retained() == {BRIDGE, MAIN}

    for key, component in document["cmps"].items():
        if "sensor-" in key and key != "binary_sensor-health":
            assert key.split("-")[1] in client.wait_json(component["stat_t"])


def test_the_birth_message_brings_discovery_and_then_state(bridge, client, line):
    bridge(line + device("main", S2, extra='poll = { energy = "1h" }\nheartbeat = "1h"'))
    first = client.wait(MAIN)
    client.wait("meter2mqtt/main/state/energy")
    since = client.mark()
    client.publish("homeassistant/status", "online")
    client.wait("meter2mqtt/main/state/energy", since=since)
    assert client.wait(MAIN, since=since).text == first.text


def test_a_reload_removes_what_has_left(bridge, client, line, retained):
    running = bridge(line + device("main", S2, extra='allow = ["tariff"]') + device("spare", S2, 2))
    client.wait(MAIN)
    client.wait(SPARE)
    running.reload(line + device("main", S2))
    client.wait_json(MAIN, lambda document: document["cmps"]["select-tariff"] == {"p": "select"})
    client.wait_text(SPARE, "")
    assert retained() == {BRIDGE, MAIN}

    since = client.mark()
    running.reload(line + device("main", S2, extra='allow = ["tariff"]') + device("spare", S2, 2))
    client.wait_json(MAIN, lambda document: "cmd_t" in document["cmps"]["select-tariff"], since)
    client.wait_json(SPARE, since=since)


def test_what_left_while_the_bridge_was_down_is_removed(bridge, client, line, retained):
    running = bridge(line + device("main", S2) + device("spare", S2, 2))
    client.wait(MAIN)
    client.wait(SPARE)
    running.process.kill()
    running.write(line + device("main", S2, extra='poll = { energy = "off" }'))
    running.start()
    client.wait_json(MAIN, lambda document: document["cmps"]["sensor-active_energy_import"] == {"p": "sensor"})
    client.wait_text(SPARE, "")
    assert retained() == {BRIDGE, MAIN}


def test_a_meter_that_is_offline_at_the_start_keeps_its_entities(bridge, client, line, retained):
    running = bridge(line + device("main", S2) + device("spare", S2, 2))
    client.wait(MAIN)
    client.wait(SPARE)
    running.stop()
    since = client.mark()
    running.write(bus(f"tcp://127.0.0.1:{free_port()}") + device("main", S2))
    running.start()
    client.wait_text(SPARE, "", since)
    client.wait(BRIDGE, since=since)
    assert retained() == {BRIDGE, MAIN}


@pytest.mark.parametrize(
    ("settings", "left"),
    [
        (OFF, set()),
        ('[home_assistant]\ndiscovery_prefix = "ha"\n', {t.replace("homeassistant", "ha") for t in (BRIDGE, MAIN)}),
    ],
    ids=["turned off", "another prefix"],
)
def test_changed_settings_leave_nothing_behind(bridge, client, line, retained, settings, left):
    running = bridge(line + device("main", S2))
    client.wait(MAIN)
    running.stop()
    running.write(settings + line + device("main", S2))
    running.start()
    client.wait_text(MAIN, "")
    client.wait_text(BRIDGE, "")
    for topic in left:
        client.wait(topic)
    assert retained() == left


def test_a_broker_that_forgot_everything_is_told_again(bridge, broker, client, line):
    bridge(line + device("main", S2))
    first = client.wait(MAIN)
    broker.stop()
    since = client.mark()
    broker.start()
    assert client.wait(MAIN, since=since).text == first.text
