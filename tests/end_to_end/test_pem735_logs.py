"""The PEM735's logs, from raw registers to records at the broker."""

import struct

from harness.pem735 import CLOCK, pem735, tables
from harness.process import wait_until
from harness.raw_meter import Refuse, words

QUICK = 'poll = { logs = "50ms" }\n'
TIME = "2026-01-15T11:30:45.678Z"

# Section 9.3, without the unit.
REQUEST = bytes.fromhex("14 07 06 00 09 00 54 00 24")
REPLY = bytes.fromhex(
    """14 4A 49 06 48 57 98 39 48 55 62 FA 48 57 88 29 48 56 D6 74 48 B9 C1 22 48 B9 BA 2B 48 BA AE A2 48 BA 0D FB
    43 FA E9 48 43 F8 53 7A 43 FA D1 49 43 FA 04 AF 42 C2 9A 3A 40 80 CC B5 4C 52 C2 BE 4C 4E 5C B9
    0E 08 1B 0E 20 09 00 00"""
)


def record(client, log, key):
    return client.wait_json(f"meter2mqtt/main/record/{log}", lambda each: each["id"] == f"main/{log}/{key}")


def wait_for_cursors(meter):
    """The bridge has found the logs' ends once it has read their pointers a third time."""
    wait_until(lambda: meter.reads().count((82, 70)) >= 3, "the pointers to be read")


def add_events(meter, first, last, code):
    with meter.lock:
        for number in range(first, last + 1):
            meter.put(10000 + 8 * ((number - 1) % 1024), [0, code, *CLOCK, 0, 1])
        meter.put(82, words("I", last))


def test_events_dips_and_waveforms(raw_meter, bridge, client):
    meter = pem735(raw_meter)
    add_events(meter, 1, 1049, 0x0501)
    bridge(tables(meter, QUICK))
    wait_for_cursors(meter)

    meter.put(10200, [0, 0x0103, *CLOCK, 0, 1])
    meter.put(21000, [0, 0x0104, *CLOCK, *words("fIfff", 0.62, 140, 0.62, 0.99, 1)])
    meter.put(82, words("IIII", 1050, 1, 0, 1))

    common = {"device": "main", "time": TIME}
    assert record(client, "event", "0/1050") == common | {
        "id": "main/event/0/1050",
        "event_type": "input_closed",
        "sequence": 1050,
        "input": 3,
    }
    assert record(client, "power_quality", "0/1") == common | {
        "id": "main/power_quality/0/1",
        "event_type": "dip_end",
        "sequence": 1,
        "magnitude": 62,
        "duration": 0.14,
        "magnitude_l1": 62,
        "magnitude_l2": 99,
        "magnitude_l3": 100,
    }
    assert record(client, "waveform", "waveform_2/0/1")["event_type"] == "waveform_recorded"
    assert len(client.on("meter2mqtt/main/record/event")) == 1
    assert meter.writes() == []


def test_the_frames_of_section_9_3(raw_meter, bridge, client):
    """This meter takes one record in a request, as in the manual's example."""
    meter = pem735(raw_meter)
    meter.put(8184, [1, 1, 100, 0, 1, 0, 16, *range(1, 17)])
    meter.put(108, words("I", 184))

    def files(_unit, pdu):
        if pdu[0] == 0x14 and len(pdu) > len(REQUEST):
            raise Refuse(3)
        return {REQUEST: REPLY, bytes.fromhex("14 07 06 00 09 00 53 00 24"): REPLY[:-3] + b"\x08\0\0"}.get(pdu)

    meter.hook = files
    bridge(tables(meter, QUICK))
    wait_for_cursors(meter)
    meter.put(108, words("I", 185))

    found = record(client, "recorder", "recorder_1/0/185")
    assert (found["time"], found["recorder"], len(found["values"])) == ("2014-08-27T12:32:09.000Z", "recorder_1", 16)
    expected = {"voltage_l1_n": 220768.890625, "voltage_l2_n": 218507.90625, "active_power_l2": 54096612}
    for name, value in expected.items():
        assert words("f", found["values"][name]) == words("f", value)


def test_backfill_of_energy_log_and_report_passes_a_refused_recorder(raw_meter, bridge, client):
    meter = pem735(raw_meter)
    meter.put(8000, [1, 0, 10, 0, 1, 0, 1, 1])
    meter.put(8700, [2, 96, 2, 0, 0, 0, 1, 0])
    meter.put(90, words("II", 20, 1))
    meter.put(140, words("I", 1))
    meter.put(42002, words("III", 1767225600, 1767830400, 1))

    def files(_unit, pdu):
        if pdu[0] != 0x14:
            return None
        data = b""
        for _, file, number, count in struct.iter_unpack(">BHHH", pdu[2:]):
            if (file, count) != (25, 14):
                raise Refuse(2)
            data += struct.pack(">BB5i4H", 29, 6, 101 + number, 0, 0, 0, 0, *CLOCK)
        return bytes([0x14, len(data)]) + data

    meter.hook = files
    running = bridge(tables(meter, QUICK + "backfill = true"))
    intervals = client.wait_count("meter2mqtt/main/record/energy_log", 20)
    assert [each.json["values"] for each in intervals] == [{"active_energy_import": n / 100} for n in range(101, 121)]
    report = record(client, "en50160", "0/1")
    assert (report["time"], report["values"]["en50160_frequency_ok"]) == ("2026-01-07T23:00:00.000Z", False)
    assert len(report["values"]) == 1930 // 2
    running.process.wait_log("cannot read recorder_fast_1")


def test_what_happened_while_the_bridge_was_down(raw_meter, bridge, client):
    meter = pem735(raw_meter)
    add_events(meter, 1, 3, 0x0101)
    running = bridge(tables(meter, QUICK + "backfill = true"))
    record(client, "event", "0/3")

    running.stop()
    add_events(meter, 1, 5, 0x0102)
    running.start()
    record(client, "event", "1/5")

    running.stop()
    add_events(meter, 6, 1040, 0x0103)
    running.start()
    record(client, "event", "1/1040")

    unique = {message.json["id"]: message.json for message in client.on("meter2mqtt/main/record/event")}
    keys = ["0/1", "0/2", "0/3", "1/1", "1/2", "1/3", "1/4", "1/5", "1/6-16", *(f"1/{n}" for n in range(17, 1041))]
    assert list(unique) == [f"main/event/{key}" for key in keys]
    assert unique["main/event/1/6-16"]["lost"] == 11


def test_every_log_of_the_simulator(simulator, bridge, client):
    simulated = simulator("1=bender-pem735")
    keys = {"event": "", "power_quality": "", "energy_log": "", "en50160": ""}
    keys |= {"recorder_1": "recorder_1/", "waveform_1": "waveform_1/"}
    pointers = {source: simulated.control(f"log 1 {source} 2")["pointer"] for source in keys}
    bridge(tables(simulated, QUICK + 'backfill = true\nallow_destructive = ["clear_*"]'))
    found = {
        source: record(client, source.removesuffix("_1"), f"{prefix}0/{pointers[source]}")
        for source, prefix in keys.items()
    }
    # The simulator writes an entry's number into it.
    assert found["event"]["value"] == pointers["event"]
    assert found["power_quality"]["duration"] == pointers["power_quality"] / 1000
    assert found["recorder_1"]["values"]["voltage_l1_n"] == pointers["recorder_1"]
    assert found["energy_log"]["values"]["active_energy_import"] == pointers["energy_log"] / 100
    assert found["en50160"]["values"]["en50160_frequency_flagged"] == pointers["en50160"]

    assert client.ask("main", "clear_recorder_1")["status"] == "ok"
    simulated.control("log 1 recorder_1 5")
    record(client, "recorder", "recorder_1/1/5")
    client.wait_json("meter2mqtt/main/record/event", lambda each: each.get("log") == "recorder")
