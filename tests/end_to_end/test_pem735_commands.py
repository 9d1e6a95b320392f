"""The PEM735's commands, with the frames that chapters 6.7 and 13 of its manual ask for."""

import struct

import pytest
from harness.pem735 import CLOCK, pem735, tables
from harness.raw_meter import Refuse, words

EVERYTHING = 'allow = ["*"]\nallow_destructive = ["*"]'

CLEAR_REGISTERS = {
    "trigger_waveform_1": 7400,
    "trigger_waveform_2": 7401,
    "trigger_waveform_disturbance": 7403,
    "clear_recorder_fast_1": 7404,
    "clear_recorder_fast_4": 7407,
    "clear_recorder_1": 7412,
    "clear_recorder_16": 7427,
    "clear_waveform_1": 7428,
    "clear_waveform_2": 7429,
    "clear_waveform_disturbance": 7431,
    "clear_energy_log": 7432,
    "clear_power_quality": 7433,
    "clear_event": 7434,
    "reset_energy": 7435,
    "clear_extremes": 7437,
    "clear_peak_demand": 7439,
    "reset_pulse_count_1": 7440,
    "reset_pulse_count_8": 7447,
    "clear_en50160": 7449,
    "reset_dip_count": 7450,
    "reset_swell_count": 7451,
    "reset_interruption_count": 7452,
    "reset_transient_count": 7453,
    "reset_rapid_change_count": 7454,
    "reset_signalling_count_1": 7455,
    "reset_signalling_count_3": 7457,
    "reset_power_quality_count": 7458,
    "clear_all": 7462,
}


def frame(address, *registers):
    count = len(registers)
    return struct.pack(f">BHHB{count}H", 16, address, count, 2 * count, *registers).hex(" ").upper()


@pytest.fixture
def meter(raw_meter):
    """It switches as chapter 13 says, and takes the clear registers."""
    meter = pem735(raw_meter)
    meter.fill(7400, 7462)
    meter.put(7029, [1])
    armed = set()

    def switch(_unit, pdu):
        if pdu[0] != 5:
            return None
        address = int.from_bytes(pdu[1:3], "big")
        contact, action = divmod(address - 9100, 4)
        if action in (0, 2):
            armed.add(address + 1)
        elif meter.registers[7029] and address not in armed:
            raise Refuse(4)
        else:
            armed.discard(address)
            meter.registers[77] = meter.registers[77] & ~(1 << contact) | (action == 1) << contact
        return pdu

    meter.hook = switch
    return meter


@pytest.fixture
def start(meter, bridge, client):
    """Gives a function that sends a command, and returns its status or error and the writes that it caused."""

    def ask(command, payload=""):
        since = len(meter.requests)
        result = client.ask("main", command, payload)
        return result.get("error", result["status"]), meter.writes(since)

    def run(extra=EVERYTHING):
        bridge(tables(meter, extra))
        client.wait_text("meter2mqtt/main/availability", "online")
        return ask

    return run


def test_outputs_are_armed_only_while_7029_asks_for_it(meter, start, client):
    ask = start()
    assert ask("relay_1", "ON") == ("ok", ["05 23 8C FF 00", "05 23 8D FF 00"])
    assert ask("relay_4", "OFF") == ("ok", ["05 23 9A FF 00", "05 23 9B FF 00"])
    assert ask("output_1", "ON") == ("ok", ["05 23 9C FF 00", "05 23 9D FF 00"])
    assert ask("output_2", "OFF") == ("ok", ["05 23 A2 FF 00", "05 23 A3 FF 00"])
    client.wait_json("meter2mqtt/main/state/status", lambda state: state["relay_1"] and state["output_1"])

    assert ask("switching", "direct") == ("ok", [frame(7029, 0)])
    assert ask("relay_1", "OFF") == ("ok", ["05 23 8F FF 00"])

    meter.put(7143, [1])
    assert ask("output_2", "ON")[1] == []
    assert "energy pulses" in client.on("meter2mqtt/main/result/output_2")[-1].json["message"]


def test_every_clear_register(start):
    ask = start()
    for command, address in CLEAR_REGISTERS.items():
        assert ask(command) == ("ok", [frame(address, 0xFF00)]), command
    assert ask("reset_extremes") == ("ok", [frame(7436, 0xFF00), frame(7438, 0xFF00)])
    assert ask("reset_extremes", "peak_demand") == ("ok", [frame(7438, 0xFF00)])


def test_allow_alone_erases_nothing_that_lasts(meter, start):
    ask = start('allow = ["*"]')
    for command in [*(name for name in CLEAR_REGISTERS if not name.startswith("trigger_")), "close_month"]:
        assert ask(command) == ("not_allowed", []), command
    assert ask("relay_1_pulse_width", "0") == ("not_allowed", [])
    # With the month ended by hand, a reset moves this month's values over the last month's.
    meter.put(7081, [0xFFFF])
    assert ask("reset_extremes")[1] == []


def test_presets_and_settings(meter, start, client):
    ask = start()
    meter.put(8704, [0x0117])
    for command, payload, expected in [
        ("preset_active_energy_import", "123456", frame(300, 0x0001, 0xE240)),
        ("preset_pulse_count_8", "7", frame(694, 0, 7)),
        ("preset_harmonic_reactive_energy_export_h31", "1", frame(60650, 0, 1)),
        ("relay_1_pulse_width", "2.5", frame(7146, 25)),
        ("setpoint_32_upper_limit", "253", frame(7912, *words("f", 253))),
        ("logic_1_enabled", "ON", frame(7920, 1)),
        ("recorder_1_depth", "100", frame(8186, 100)),
        ("energy_log_start_day", "28", frame(8704, 0x1C17)),
        ("en50160_thd_limit", "8", frame(45034, *words("f", 0.08))),
        ("clock_zone", "+01:00", frame(7084, 14)),
        ("clock_source", "sntp", frame(7086, 3)),
        ("month_change", "1512", frame(7081, 1512)),
        ("month_change", "0", frame(7081, 0)),
        ("month_change_manual", "ON", frame(7081, 0xFFFF)),
    ]:
        assert ask(command, payload) == ("ok", [expected]), command
    assert ask("close_month") == ("ok", [frame(7436, 0xFF00), frame(7438, 0xFF00)])

    for command, payload in [
        ("setpoint_25_quantity", "19"),
        ("clock_source", "gps"),
        ("month_change", "15"),
        ("month_change", "1524"),
        ("preset_apparent_energy", "1e9"),
    ]:
        assert ask(command, payload) == ("invalid_value", []), command
    for command in ("unit_address_1", "baud_rate_1", "framing_2", "protocol_1", "ip_address", "sntp_server"):
        assert ask(command, "1") == ("unknown_command", []), command
    assert ask("tariff", "1")[1] == []
    assert "no tariffs" in client.on("meter2mqtt/main/result/tariff")[-1].json["message"]


def test_a_log_is_read_before_it_is_cleared(meter, start, client):
    meter.put(82, words("I", 1))
    meter.put(10000, [0, 0x0101, *CLOCK, 0, 1])
    ask = start(EVERYTHING + '\nbackfill = true\npoll = { logs = "1h" }')
    client.wait_json("meter2mqtt/main/record/event")

    meter.put(10008, [0, 0x0101, *CLOCK, 0, 0])
    meter.put(82, words("I", 2))
    meter.hook = lambda _unit, pdu: meter.put(82, [0, 0]) if pdu[0] == 16 else None
    assert ask("clear_event") == ("ok", [frame(7434, 0xFF00)])
    client.wait_json("meter2mqtt/main/record/event", lambda record: record["id"] == "main/event/0/2")


@pytest.mark.parametrize(("command", "payload"), [("reset_energy", ""), ("energy_log_mode", "stop_when_full")])
def test_the_energy_log_is_read_before_a_write_that_may_lose_it(meter, start, client, command, payload):
    def file_25(_unit, pdu):
        if pdu[0] != 0x14:
            return None
        data = struct.pack(">BB5i4H", 29, 6, 1234, 0, 0, 0, 0, *CLOCK) * (pdu[1] // 7)
        return bytes([0x14, len(data)]) + data

    meter.hook = file_25
    meter.put(8700, [2, 96, 2, 0, 0, 0, 1, 0])
    meter.put(90, words("I", 1))
    ask = start(EVERYTHING + '\nbackfill = true\npoll = { logs = "1h" }')
    client.wait_json("meter2mqtt/main/record/energy_log")

    meter.put(90, words("I", 2))
    assert ask(command, payload)[0] == "ok"
    client.wait_json("meter2mqtt/main/record/energy_log", lambda record: record["id"] == "main/energy_log/0/2")


def test_a_log_that_cannot_be_read_is_not_cleared(meter, start):
    # This meter refuses function 20.
    meter.put(8700, [2, 96, 2, 0, 0, 0, 1, 0])
    meter.put(90, words("I", 5))
    ask = start(EVERYTHING + "\nbackfill = true")
    for _ in range(3):  # also while the log rests after its failures
        assert ask("clear_energy_log") == ("busy", [])
    assert ask("clear_power_quality") == ("ok", [frame(7433, 0xFF00)])
