"""Brokers that refuse, hang up, lack features or speak WebSocket, and other clients that disturb the bridge."""

import itertools
import json

import pytest
from harness.bridge import bus, device, only
from harness.broker import Broker, Client
from harness.process import free_port, wait_until
from harness.refusing_broker import CONNECT, HANG_UP, PUBLISH, SUBSCRIBE, UNSUBSCRIBE, RefusingBroker
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

LIVE = "meter2mqtt/main/state/live"
RECORDS = "meter2mqtt/main/record/energy"
BRIDGE = "meter2mqtt/bridge/availability"
DOCUMENT = "homeassistant/device/m2m_meter2mqtt--main/config"
VERSIONS = pytest.mark.parametrize("version", ["5", "3.1.1"])


@pytest.fixture
def start(s2_meter, configure):
    """Starts a bridge that always has states and records to send, and returns its process."""

    def run(url, version="5", mqtt="", keys=("main",)):
        extra = only(live="100ms", energy="100ms") + 'energy_records = true\nheartbeat = "100ms"'
        tables = "".join(bus(s2_meter.url, key=key) + device(key, "janitza-umg96-s2", 1, extra, key) for key in keys)
        return configure(tables, url, mqtt=f'version = "{version}"\n{mqtt}').start().process

    return run


@pytest.fixture
def strict(keep, tmp_path):
    """Mosquitto with more settings: its URL and a client."""

    def run(settings):
        broker = keep(Broker(tmp_path, settings)).start()
        return broker.url, keep(Client(broker.port))

    return run


@VERSIONS
@pytest.mark.parametrize("poison", [DOCUMENT, "meter2mqtt/main/state/energy", RECORDS])
def test_a_topic_that_ends_the_connection_is_named_and_the_rest_arrives(start, keep, version, poison):
    broker = keep(RefusingBroker(lambda _, topic: HANG_UP if topic == poison else 0))
    running = start(broker.url, version)
    running.wait_log(f"hangs up whenever it gets a message on {poison}")
    broker.taken.clear()
    for topic in {LIVE, BRIDGE, DOCUMENT, RECORDS} - {poison}:
        wait_until(lambda topic=topic: broker.on(topic), topic)
    assert "client id" not in running.log


def test_denied_discovery_is_named_and_the_bridge_stays(start, strict, tmp_path):
    (tmp_path / "acl").write_text("topic readwrite meter2mqtt/#\n")
    url, client = strict(f"acl_file {tmp_path}/acl")
    running = start(url)
    running.wait_log(f"a message on {DOCUMENT}")
    client.wait_count(RECORDS, 10, client.mark())
    assert "message on meter2mqtt/" not in running.log


def test_records_stay_in_order_through_passing_refusals(start, keep):
    count = itertools.count(1)
    broker = keep(RefusingBroker(lambda _, topic: 0x97 if topic == RECORDS and next(count) in (2, 5) else 0))
    running = start(broker.url)
    wait_until(lambda: len(broker.on(RECORDS)) >= 20, "records")
    numbers = [int(json.loads(record)["id"].rsplit("/", 1)[1]) for record in broker.on(RECORDS)]
    assert numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    assert "quota exceeded" in running.log


@pytest.mark.parametrize(("version", "mqtt"), [("5", ""), ("3.1.1", ""), ("3.1.1", "max_packet_size = 12000")])
def test_a_large_document_loses_only_disabled_entities(start, strict, version, mqtt):
    url, client = strict("max_packet_size 12000")
    running = start(url, version, mqtt)
    components = client.wait_json(DOCUMENT)["cmps"]
    assert components["sensor-active_power"]["uniq_id"] == "m2m_meter2mqtt--main:sensor-active_power"
    assert all("uniq_id" in each and "en" not in each for each in components.values())
    running.wait_log(f"a smaller form of {DOCUMENT}")
    assert ("lost the connection" in running.log) == (version == "3.1.1" and not mqtt)


@VERSIONS
def test_a_large_info_loses_the_groups_that_are_not_polled(start, strict, version):
    url, client = strict("max_packet_size 5000")
    start(url, version)
    assert set(client.wait_json("meter2mqtt/main/info")["groups"]) == {"live", "energy"}


@pytest.mark.parametrize(
    ("setting", "key", "loss"),
    [("retain_available false", "retain = false", "not retained"), ("max_qos 0", "max_qos = 0", "no gap record")],
)
@VERSIONS
def test_a_broker_that_lacks_a_feature(start, strict, version, setting, key, loss):
    url, client = strict(setting)
    if version == "3.1.1":
        without_key = start(url, version)
        without_key.wait_log("mqtt." + key.split()[0])
        without_key.stop()
    since = client.mark()
    running = start(url, version, key if version == "3.1.1" else "")
    running.wait_log(loss)
    client.wait_text(BRIDGE, "online", since)
    client.wait(LIVE, since=since)
    client.wait_count(RECORDS, 3, since)
    assert "lost the connection" not in running.log


def test_a_hang_up_at_mqtt_5_names_the_version(start, keep):
    broker = keep(RefusingBroker(lambda kind, _: HANG_UP if kind == CONNECT else 0))
    start(broker.url).wait_log('mqtt.version = "3.1.1"')


@VERSIONS
def test_a_subscription_that_ends_the_connection_is_left_out(start, keep, version):
    broker = keep(RefusingBroker(lambda kind, topic: HANG_UP if (kind, topic) == (SUBSCRIBE, BRIDGE) else 0))
    start(broker.url, version).wait_log(f"hangs up at the subscription to {BRIDGE}")
    wait_until(lambda: broker.on(LIVE), "a state")


def test_an_idle_bridge_follows_the_brokers_keep_alive(s2_meter, configure, keep):
    kinds = []
    broker = keep(RefusingBroker(lambda kind, _: kinds.append(kind) or 0, announces=b"\x13\0\1"))
    configure(bus(s2_meter.url) + device("main", "janitza-umg96-s2", extra=only(live="1h")), broker.url).start()
    wait_until(lambda: PUBLISH in kinds and kinds.count(UNSUBSCRIBE) >= 2, "two probes")


@VERSIONS
def test_websocket(start, strict, version):
    port = free_port()
    _, client = strict(f"listener {port} 127.0.0.1\nprotocol websockets\nsocket_domain ipv4\nallow_anonymous true")
    start(f"ws://127.0.0.1:{port}/mqtt", version)
    client.wait(DOCUMENT)
    client.wait_count(RECORDS, 3)
    assert client.ask("main", "tariff", "1")["error"] == "not_allowed"


@VERSIONS
def test_a_second_bridge_cannot_leave_the_first_offline(start, broker, client, version):
    first = start(broker.url, version, 'client_id = "first"')
    client.wait_text(BRIDGE, "online")
    client.ask("main", "tariff", "1")
    assert "someone else" not in first.log
    second = start(broker.url, version, 'client_id = "second"', ["other"])
    first.wait_log('someone else said "online"')
    second.stop()
    client.wait_text(BRIDGE, "online", client.messages.index(client.wait_text(BRIDGE, "offline")))
    assert "client id" not in first.log


@VERSIONS
def test_a_retained_birth_message_is_answered(start, broker, client, version):
    start(broker.url, version)
    client.wait(DOCUMENT)
    since = client.mark()
    client.publish("homeassistant/status", "online", retain=True)
    client.wait(DOCUMENT, since=since)


@VERSIONS
def test_set_without_a_command_is_explained_and_a_flood_is_not_logged(start, broker, client, version):
    running = start(broker.url, version)
    client.wait_text(BRIDGE, "online")
    for _ in range(200):
        client.paho.publish("meter2mqtt/main/set", '{"tariff": 2}')
    assert "main/set/<command>" in client.wait_count("meter2mqtt/main/result/+", 200)[0].json["message"]
    running.stop()
    assert running.log.count("names no command") == 60
    assert "140 more refused or repeated commands" in running.log


def test_large_packets_and_deep_response_topics_do_no_harm(start, broker, client):
    running = start(broker.url)
    client.wait_text(BRIDGE, "online")
    client.publish("meter2mqtt/main/set/large", "x" * 300_000)
    properties = Properties(PacketTypes.PUBLISH)
    properties.ResponseTopic = "a/" * 201 + "a"
    client.publish("meter2mqtt/main/set/tariff", "1", properties=properties)
    assert client.wait_json("meter2mqtt/main/result/+")["command"] == "tariff"
    running.wait_log("has more than 128 levels")
    assert "lost the connection" not in running.log
