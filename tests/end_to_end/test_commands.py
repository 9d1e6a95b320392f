"""The path from a set topic to the wire, with a user's own profile and a meter that shares no code with the bridge."""

import re
import signal
import subprocess
import threading

import pytest
from harness.bridge import bus, device
from harness.broker import Broker, Client
from harness.process import ROOT, TIMEOUT, free_port
from harness.raw_meter import Refuse
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

PROFILE = """
vendor = "Example"
model = "Switch box"
address_base = 1
functions = [1, 3, 5, 6]

[[block]]
group = "live"
address = 1
name = "frequency"
scale = 0.01
unit = "Hz"

[[block]]
group = "status"
table = "coil"
address = 8
name = "relay_1"

[[command]]
name = "relay_1"
on = [{ coil = 8 }]
off = [{ coil = 8, state = false }]
confirm = "relay_1"

[[command]]
name = "reset_alarm"
press = [{ register = 20, words = [0xA5] }]

[[command]]
name = "factory_reset"
press = [{ register = 21, words = [1] }]
"""
CLOSE, OPEN, RESET_ALARM = "05 00 07 FF 00", "05 00 07 00 00", "06 00 13 00 A5"
SET, RESULTS = "meter2mqtt/box/set/", "meter2mqtt/box/result/#"
VERSIONS = pytest.mark.parametrize("version", ["5", "3.1.1"])


@pytest.fixture
def meter(raw_meter):
    meter = raw_meter(base=1, functions=(1, 3, 5, 6))
    meter.put(1, [5000])
    meter.put(20, [0, 0])
    meter.coils[7] = 0
    return meter


@pytest.fixture
def box(configure, meter, tmp_path):
    """box(url) is a bridge, not yet started, with the device "box"."""
    (tmp_path / "profiles").mkdir()
    (tmp_path / "profiles" / "switch-box.toml").write_text(PROFILE)

    def make(url, line="", commands="", mqtt=""):
        tables = bus(meter.url, line) + device(
            "box", "switch-box", extra='allow = ["*"]\npoll = { live = "100ms", status = "1h" }'
        )
        top = f'profile_dirs = ["{tmp_path}/profiles"]'
        return configure(f"{tables}[commands]\n{commands}\n", url, top=top, mqtt=mqtt)

    return make


def start(bridge, client):
    since = client.mark()
    bridge.start()
    client.wait_text("meter2mqtt/box/availability", "online", since)
    return bridge


def publish_properties(**values):
    properties = Properties(PacketTypes.PUBLISH)
    for name, value in values.items():
        setattr(properties, name, value)
    return properties


def hold_up(meter):
    """Makes the meter sit on its next request until the returned event is set."""
    holding, release = threading.Event(), threading.Event()

    def hook(_unit, _pdu):
        holding.set()
        release.wait(TIMEOUT)

    meter.hook = hook
    assert holding.wait(TIMEOUT)
    return release


@VERSIONS
def test_a_command_is_written_answered_published_and_recorded(box, broker, client, meter, version):
    bridge = start(box(broker.url, mqtt=f'version = "{version}"'), client)
    client.wait_json("meter2mqtt/box/state/status", lambda state: not state["relay_1"])
    result = client.ask("box", "relay_1", {"value": " on ", "id": "42"})
    assert result == {
        "id": "42",
        "command": "relay_1",
        "status": "ok",
        "value": True,
        "confirmed": True,
        "time": result["time"],
    }
    client.wait_json("meter2mqtt/box/state/status", lambda state: state["relay_1"])
    assert client.ask("box", "relay_1", {"value": "OFF", "id": "42"}) == result
    assert client.ask("box", "reset_alarm", "PRESS")["confirmed"] is False
    records = client.wait_count("meter2mqtt/box/record/command", 2)
    assert [record.json["command"] for record in records] == ["relay_1", "reset_alarm"]
    assert meter.writes() == [CLOSE, RESET_ALARM]
    assert [(message.qos, message.retained) for message in client.on(RESULTS)] == [(1, False)] * 3
    assert bridge.stop().log.count('device "box": command') == 3


def test_each_refusal_gets_one_answer_and_sends_nothing(box, broker, client, meter):
    bridge = start(box(broker.url), client)
    refusals = [
        ("bx", "relay_1", "ON", "unknown_device"),
        ("bus/lane", "sync", "", "unknown_device"),
        ("bus/line", "relay_1", "ON", "unknown_command"),
        ("box", "relay_9", "ON", "unknown_command"),
        ("box", "factory_reset", "", "not_allowed"),
        ("box", "relay_1", "", "invalid_value"),
        ("box", "relay_1", "NaN", "invalid_value"),
        ("box", "relay_1", '{"value":"ON"', "invalid_value"),
        ("box", "relay_1", b"\xff\x00", "invalid_value"),
        ("box", "relay_1", "ON" + " " * 4095, "invalid_value"),
        ("box", "reset_alarm", "OFF", "invalid_value"),
    ]
    for target, command, payload, error in refusals:
        result = client.ask(target, command, payload)
        assert (result["status"], result["error"]) == ("error", error), result
    log = bridge.stop().log
    client.wait_text("meter2mqtt/bridge/availability", "offline")
    assert sum("/result/" in message.topic for message in client.messages) == len(refusals)
    assert log.count('": command "') == len(refusals)
    assert meter.writes() == []
    assert client.on("meter2mqtt/box/record/command") == []


@VERSIONS
def test_neither_a_retained_command_nor_its_clearing_is_run(box, broker, client, meter, version):
    client.publish(SET + "reset_alarm", "PRESS", retain=True)
    start(box(broker.url, mqtt=f'version = "{version}"'), client)
    assert client.wait_json(RESULTS)["error"] == "retained"
    client.publish(SET + "reset_alarm", "", retain=True)
    assert client.ask("box", "relay_1", "OFF")["status"] == "ok"
    assert meter.writes() == [OPEN]
    assert client.ask("box", "reset_alarm", "PRESS")["status"] == "ok"


@VERSIONS
def test_clearing_a_topic_that_holds_nothing_runs_no_command(box, broker, client, meter, version):
    start(box(broker.url, mqtt=f'version = "{version}"'), client)
    client.publish(SET + "reset_alarm", "", retain=True)
    assert client.ask("box", "relay_1", "OFF")["status"] == "ok"
    assert meter.writes() == [OPEN]


def test_mqtt_5_shows_the_retain_flag_of_a_live_command_too(box, broker, client, meter):
    start(box(broker.url), client)
    client.publish(SET + "relay_1", "ON", retain=True)
    assert client.wait_json(RESULTS)["error"] == "retained"
    assert meter.writes() == []


@VERSIONS
def test_commands_do_not_pile_up_while_the_bridge_is_down(box, broker, client, meter, version):
    bridge = start(box(broker.url, mqtt=f'version = "{version}"'), client)
    bridge.process.kill()
    client.wait_text("meter2mqtt/bridge/availability", "offline")
    client.publish(SET + "relay_1", "ON")
    start(bridge, client)
    client.ask("box", "reset_alarm", "PRESS")
    assert meter.writes() == [RESET_ALARM]


def test_the_answer_also_goes_to_the_response_topic(box, broker, client):
    start(box(broker.url), client)
    properties = publish_properties(ResponseTopic="app/answers", CorrelationData=b"\x00\xff7")
    client.publish(SET + "relay_1", "ON", properties=properties)
    answer = client.wait("app/answers")
    assert answer.properties.CorrelationData == b"\x00\xff7"
    assert answer.json == client.wait_json(RESULTS)
    assert answer.json["status"] == "ok"


@pytest.mark.parametrize("limit", ["time_to_live", "message expiry"])
def test_a_command_expires_while_the_bus_is_held_up(box, broker, client, meter, limit):
    by_message = limit == "message expiry"
    start(box(broker.url, 'timeout = "50s"', f'time_to_live = "{"1h" if by_message else "200ms"}"'), client)
    release = hold_up(meter)
    client.publish(SET + "relay_1", "ON", properties=publish_properties(MessageExpiryInterval=2 if by_message else 60))
    assert client.wait_json(RESULTS)["error"] == "expired"
    release.set()
    meter.wait_requests(2)
    assert meter.writes() == []


@VERSIONS
def test_a_command_expires_in_a_stalled_broker(box, broker, client, meter, version):
    start(box(broker.url, commands='time_to_live = "3s"', mqtt=f'version = "{version}"\nkeep_alive = "1h"'), client)
    broker.process.signal(signal.SIGSTOP)
    client.paho.publish(SET + "relay_1", "ON", qos=1)
    meter.wait_requests(40)  # ten a second
    broker.process.signal(signal.SIGCONT)
    assert client.wait_json(RESULTS).get("error") == "expired"
    assert meter.writes() == []

    # Neither that stall nor a long time without commands stands in the way of the next.
    meter.wait_requests(60)
    assert client.ask("box", "relay_1", "OFF")["status"] == "ok"


def test_a_full_queue_says_busy_and_keeps_its_order(box, broker, client, meter):
    start(box(broker.url, 'timeout = "50s"', 'queue_size = 3\ntime_to_live = "1h"'), client)
    release = hold_up(meter)
    for number, value in enumerate(["ON", "OFF", "ON", "OFF"]):
        client.publish(SET + "relay_1", {"value": value, "id": number})
    assert client.wait_json(RESULTS)["error"] == "busy"
    release.set()
    assert [message.json["id"] for message in client.wait_count(RESULTS, 4)] == [3, 0, 1, 2]
    assert meter.writes() == [CLOSE, OPEN, CLOSE]


def test_a_flood_is_answered_in_full_and_does_not_stop_polling(box, broker, client, meter):
    start(box(broker.url, 'timeout = "50s"', 'queue_size = 100\ntime_to_live = "1h"'), client)
    release = hold_up(meter)
    for number in range(1000):
        client.paho.publish(SET + "reset_alarm", f'{{"id":{number}}}', qos=1)
    client.wait_count(RESULTS, 900)
    # A slow meter, so that polls fall due while the queue is worked off.
    meter.hook = lambda _unit, _pdu: threading.Event().wait(0.01) or None
    release.set()
    results = [message.json for message in client.wait_count(RESULTS, 1000)]
    assert sorted(result["id"] for result in results) == list(range(1000))
    assert [result.get("error") for result in results] == ["busy"] * 900 + [None] * 100
    assert meter.writes() == [RESET_ALARM] * 100
    functions = "".join(str(pdu[0]) for _, pdu in meter.requests)
    assert functions[functions.index("6") : functions.rindex("6")].count("3") >= 3


def test_a_meter_that_refuses_or_falls_silent(box, broker, client, meter):
    start(box(broker.url, 'timeout = "500ms"'), client)

    def refuse(_unit, pdu):
        if pdu[0] == 5:
            raise Refuse(4)

    meter.hook = refuse
    assert client.ask("box", "relay_1", "ON")["error"] == "device_refused"
    meter.hook = lambda _unit, pdu: b"" if pdu[0] == 6 else None
    assert client.ask("box", "reset_alarm")["status"] == "unknown"
    records = client.wait_count("meter2mqtt/box/record/command", 2)
    assert [record.json["event_type"] for record in records] == ["error", "unknown"]

    since = client.mark()
    meter.hook = lambda _unit, _pdu: b""
    client.wait_text("meter2mqtt/box/availability", "offline", since)
    assert client.ask("box", "relay_1", "ON")["error"] == "device_offline"
    assert meter.writes() == [CLOSE, RESET_ALARM]


def test_the_documented_acl_lets_a_dashboard_read_but_not_command(box, keep, meter, tmp_path):
    acl, passwords, port = tmp_path / "acl", tmp_path / "passwords", free_port()
    acl.write_text(re.search(r"```\n(user meter2mqtt\n.*?)```", (ROOT / "docs/commands.md").read_text(), re.S)[1])
    passwords.touch(0o600)
    for user in ("meter2mqtt", "dashboard", "automation"):
        subprocess.run(["mosquitto_passwd", "-b", passwords, user, "secret"], check=True)
    broker = keep(Broker(tmp_path, f"listener {port} 127.0.0.1\npassword_file {passwords}\nacl_file {acl}")).start()
    observer = keep(Client(broker.port))
    start(box(f"mqtt://127.0.0.1:{port}", mqtt='username = "meter2mqtt"\npassword = "secret"'), observer)

    def run(program, user, *arguments):
        login = ["-h", "127.0.0.1", "-p", str(port), "-u", user, "-P", "secret", "-V", "5", "-q", "1"]
        done = subprocess.run([program, *login, *arguments], capture_output=True, text=True, timeout=TIMEOUT)
        return done.stdout + done.stderr

    assert '"frequency":50' in run("mosquitto_sub", "dashboard", "-t", "meter2mqtt/box/state/live", "-C", "1")
    for topic in (SET + "relay_1", "meter2mqtt/bus/line/set/sync", "meter2mqtt/box/state/status"):
        assert "Not authorized" in run("mosquitto_pub", "dashboard", "-t", topic, "-m", "ON")
    assert "Not authorized" in run("mosquitto_pub", "automation", "-t", "meter2mqtt/box/result/relay_1", "-m", "{}")
    assert run("mosquitto_pub", "automation", "-t", SET + "relay_1", "-m", "OFF") == ""
    assert observer.wait_json(RESULTS)["value"] is False
    assert meter.writes() == [OPEN]
