"""Counters of a meter that boots, glitches or is replaced, and the health topic that tells of it."""

import re
from itertools import groupby

from harness.bridge import bus, device, only
from harness.metrics import metric
from harness.process import meter2mqtt, wait_until
from harness.raw_meter import words

S2 = "janitza-umg96-s2"
ENERGY, HEALTH, EVENTS = (f"meter2mqtt/main/{topic}" for topic in ("state/energy", "health", "record/event"))


def imports(client):
    return [value for value, _ in groupby(message.json["active_energy_import"] for message in client.on(ENERGY))]


def codes(health):
    return [problem["code"] for problem in health["problems"]]


def test_a_glitch_of_a_counter_is_never_published_but_a_reset_is(s2_meter, bridge, client):
    s2_meter.put(3028, words("d", 12_000_000))
    glitches = []

    def glitch_once(_unit, pdu):
        if pdu[1:3] != (3000).to_bytes(2, "big") or not glitches:
            return None
        s2_meter.put(3028, words("d", glitches.pop()))
        reply = s2_meter.from_tables(pdu)
        s2_meter.put(3028, words("d", 12_000_000))
        return reply

    s2_meter.hook = glitch_once
    glitches.append(5)
    bridge(bus(s2_meter.url) + device("main", S2, extra=only(energy="20ms") + 'counter_settle = "200ms"'))
    client.wait(ENERGY)
    for wrong in (0, 9e12, 12_000_500):
        glitches.append(wrong)
        wait_until(lambda: not glitches, "the glitch to be read")
        s2_meter.wait_requests(12)
    s2_meter.put(3028, words("d", 0))
    client.wait_json(ENERGY, lambda state: state["active_energy_import"] == 0)
    assert imports(client) == [12_000, None, 0]


def test_the_zeros_of_a_boot_are_null_also_across_a_restart(s2_meter, bridge, client):
    s2_meter.put(3028, words("d", 48_000_000))
    running = bridge(bus(s2_meter.url) + device("main", S2, extra=only(energy="20ms") + 'counter_settle = "1h"'))
    client.wait(ENERGY)
    s2_meter.put(3028, words("d", 0))
    health = client.wait_json(HEALTH, lambda health: codes(health) == ["counter_in_doubt"])
    assert "counter_settle" in health["problems"][0]["message"]
    assert health["requests"] > 0
    assert metric(running, "device_problems", device="main", code="counter_in_doubt") == 1

    running.stop()
    running.start()
    s2_meter.wait_requests(30)
    mark = client.mark()
    s2_meter.put(3028, words("d", 48_000_100))
    client.wait_json(ENERGY, lambda state: state["active_energy_import"], mark)
    client.wait_json(HEALTH, lambda health: not health["problems"], mark)
    assert imports(client) == [48_000, None, 48_000.1]
    assert client.on(EVENTS) == []


def test_the_logged_line_lets_a_new_meter_go_on_from_the_old(simulator, bridge, client):
    meters = simulator(f"1={S2},serial_number=1001,active_power=0,active_energy_import=48000")
    tables = bus(meters.url) + device("main", S2, extra=only(energy="50ms"))
    running = bridge(tables)
    old = client.wait_json(ENERGY)["active_energy_import"]
    meters.control("set 1 serial_number 1002")
    meters.control("set 1 active_energy_import 12.5")
    event = client.wait_json(EVENTS)
    assert event["event_type"] == "meter_replaced"
    assert (event["previous_identity"]["serial_number"], event["identity"]["serial_number"]) == ("1001", "1002")
    assert (event["previous_values"]["active_energy_import"], event["values"]["active_energy_import"]) == (old, 12.5)

    line = wait_until(lambda: re.search(r"counter_offset = \{.*\}", running.process.log), "the line to paste")[0]
    client.wait_json(ENERGY, lambda state: state["active_energy_import"] == 12.5)
    mark = client.mark()
    running.reload(tables + line)
    client.wait_json(ENERGY, lambda state: state["active_energy_import"] == old, mark)
    assert len(client.on(EVENTS)) == 1


def test_an_offset_needs_the_name_of_a_counter(configure):
    made = configure(bus("tcp://127.0.0.1:1") + device("main", S2, extra="counter_offset = { frequency = 1 }"))
    done = meter2mqtt("check", "--config", made.file)
    assert done.returncode != 0
    assert '"frequency" is not the name of a counter' in done.stderr


def test_health_says_why_a_meter_is_offline_and_goes_with_its_device(s2_meter, bridge, client):
    line = bus(s2_meter.url, 'timeout = "100ms"')
    running = bridge(line + device("main", S2, extra=only(live="20ms")))
    client.wait_text("meter2mqtt/main/availability", "online")
    s2_meter.hook = lambda _unit, _pdu: b""
    health = client.wait_json(HEALTH, lambda health: codes(health) == ["offline"] and health["errors"] >= 3)
    assert health["last_answer"] < health["time"]
    assert metric(running, "device_request_errors_total", device="main") >= 3
    running.reload(line + device("other", S2))
    client.wait_text(HEALTH, "")
