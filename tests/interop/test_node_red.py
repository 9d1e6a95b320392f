"""The shipped flows in a real Node-RED, with the bridge, Mosquitto and the simulator."""

import csv
import json

import pytest
from harness.bridge import bus, device
from harness.process import wait_until
from node_red import SHIPPED, NodeRed, load_flows

FAST = 'poll = { live = "200ms", logs = "200ms" }\n'


@pytest.fixture
def node_red(node_red_command, keep, tmp_path, broker):
    def start(*names, **settings):
        return keep(NodeRed(node_red_command, tmp_path / "node-red", broker, load_flows(*names), **settings).start())

    return start


@pytest.fixture
def meters(simulator):
    return simulator("1=janitza-umg96-s2", "2=bender-pem735,relay_1_pulse_width=0")


def tables(meters, allow='"relay_1"'):
    quality = device("quality", "bender-pem735", 2, f"{FAST}allow = [{allow}]")
    return bus(meters.url) + device("main", "janitza-umg96-s2", 1, FAST) + quality


def relay_writes(client):
    return [message.json["value"] for message in client.on("meter2mqtt/quality/set/relay_1")]


def test_all_flows_load_together_and_show_live_values(node_red, bridge, meters):
    meters.control("set 1 voltage_l1_n 231.5")
    meters.control("set 2 active_power -1200")
    red = node_red(*(path.stem for path in SHIPPED.glob("*.json")))
    bridge(tables(meters))
    voltage = red.wait_shown("Value", lambda msg: msg["topic"] == "main/voltage_l1_n" and msg["unit"])
    assert (voltage["payload"], voltage["unit"]) == (231.5, "V")
    power = red.wait_shown("Value", lambda msg: msg["topic"] == "quality/active_power" and msg["unit"])
    assert (power["payload"], power["unit"]) == (-1200, "W")
    assert "[error]" not in red.log and "missing" not in red.log, red.log


def test_records_reach_the_file_once_also_across_a_restart(node_red, bridge, client, meters, tmp_path):
    file, topic = tmp_path / "records.csv", "meter2mqtt/quality/record/event"

    def rows():
        return [row for row in csv.DictReader(file.read_text().splitlines()) if row["log"] == "event"]

    def log_entries(count):
        pointer = meters.control(f"log 2 event {count}")["pointer"]
        return client.wait_json(topic, lambda record: record.get("sequence") == pointer)

    def wait_row(record):
        wait_until(lambda: file.exists() and f"{record['id']}," in file.read_text(), lambda: f"{record}\n{red.log}")

    red = node_red("records-to-csv", CSV_FILE=file)
    bridge(tables(meters))
    client.wait("meter2mqtt/quality/state/live")
    # Entries from before the bridge first saw the log are not published.
    wait_until(lambda: meters.control("log 2 event 1") and client.on(topic), "a record")
    first = client.on(topic)[0]
    client.publish(topic, first.text)
    wait_row(log_entries(1))

    red.stop()
    client.publish(topic, first.text)
    last = log_entries(3)
    red.start()
    wait_row(last)

    records = {message.json["id"]: message.json for message in client.on(topic)}
    assert [row["id"] for row in rows()] == list(records)
    for row in rows():
        whole = {**json.loads(row.pop("details")), **row}
        assert whole == {**records[row["id"]], "log": "event"}


def test_a_command_makes_the_round_trip_or_fails_or_times_out(node_red, bridge, client, meters):
    red = node_red("command", TIMEOUT_SECONDS=5)
    red.click("m2m-try-on")
    assert red.wait_shown("No answer")["payload"]["status"] == "timeout"

    running = bridge(tables(meters))
    client.wait_text("meter2mqtt/quality/availability", "online")
    assert meters.get(2, "relay_1") is False
    for button, state in (("m2m-try-on", True), ("m2m-try-off", False)):
        red.click(button)
        done = red.wait_shown("Done", lambda msg, state=state: msg["payload"]["value"] is state)
        assert (done["device"], done["payload"]["confirmed"]) == ("quality", True)
        assert meters.get(2, "relay_1") is state

    running.reload(tables(meters, allow=""))
    client.wait_json("meter2mqtt/quality/info", lambda info: info["commands"] == [])
    red.click("m2m-try-on")
    assert red.wait_shown("Failed")["payload"]["error"] == "not_allowed"
    assert [len(red.shown(name)) for name in ("Done", "Failed", "No answer")] == [2, 1, 1]


def test_a_load_is_shed_and_restored_with_hysteresis(node_red, bridge, client, meters):
    def draw(watts):
        meters.control(f"set 1 active_power {watts}")
        since = client.mark()
        client.wait_json("meter2mqtt/main/state/live", lambda state: state["active_power"] == watts, since)

    meters.control("set 1 active_power 60000")
    red = node_red("load-shedding", SHED_AFTER_SECONDS=1, RESTORE_AFTER_SECONDS=0)
    bridge(tables(meters).replace(FAST, FAST + 'heartbeat = "200ms"\n'))
    red.wait_shown("Switched", lambda msg: msg["shed"])
    assert meters.get(2, "relay_1") is True

    draw(45000)
    client.wait_count("meter2mqtt/main/state/live", 5, client.mark())
    assert relay_writes(client) == [True]

    draw(30000)
    red.wait_shown("Switched", lambda msg: not msg["shed"])
    assert meters.get(2, "relay_1") is False
    assert relay_writes(client) == [True, False]


def test_the_last_state_of_a_meter_that_has_gone_moves_no_relay(node_red, bridge, client, meters):
    meters.control("set 1 active_power 60000")
    bridge(tables(meters))
    client.wait("meter2mqtt/main/state/live")
    since = client.mark()
    meters.control("fault 1 exception 11")
    client.wait_text("meter2mqtt/main/availability", "offline", since)
    red = node_red("load-shedding", "live-values", SHED_AFTER_SECONDS=0)
    red.wait_shown("Value", lambda msg: msg["topic"] == "main/active_power" and msg["payload"] == 60000)
    seen = len(red.shown("Value"))
    wait_until(lambda: len(red.shown("Value")) > seen + 20, "more live values")
    assert relay_writes(client) == []
    meters.control("heal 1")
    red.wait_shown("Switched")
