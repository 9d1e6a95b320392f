"""The reads fit the line: its speed, a gateway's small buffer, and a meter that needs a pause."""

import time

from harness.bridge import bus, device, only
from harness.camille_bauer import emmod201, f32
from harness.pem735 import CLOCK, pem735, tables
from harness.process import meter2mqtt, wait_until
from harness.raw_meter import words

S2 = "janitza-umg96-s2"
LIVE = "meter2mqtt/main/state/live"


def test_max_registers_limits_every_read(s2_meter, configure):
    text = bus(s2_meter.url) + device("main", S2, extra="max_registers = 40")
    assert "230.1" in str(configure(text).read("main", "live"))
    assert max(count for _, count in s2_meter.reads()) == 40


def test_max_registers_must_hold_a_value(configure):
    file = configure(bus("tcp://127.0.0.1:502") + device("main", S2, extra="max_registers = 1")).file
    assert "cannot be less" in meter2mqtt("check", "--config", file).stderr


def test_a_profiles_option_named_max_registers_wins(s2_meter, configure, tmp_path):
    (tmp_path / "own.toml").write_text(
        'vendor = "V"\nmodel = "M"\noption.max_registers = { values = ["few", "many"], default = "few" }\n'
        'block = [{ group = "live", name = "voltage", address = 1000, type = "f32", when.max_registers = "many" }]'
    )
    text = bus(s2_meter.url) + device("main", "own", extra='max_registers = "many"')
    assert "230.1" in str(configure(text, top=f'profile_dirs = ["{tmp_path}"]').read("main", "live"))


def test_the_logs_of_a_pem735_follow_max_registers(raw_meter, bridge, client):
    meter = pem735(raw_meter)
    meter.put(10000, [0, 0x0103, *CLOCK, 0, 1] * 20)
    meter.put(82, words("I", 20))
    bridge(tables(meter, "backfill = true\nmax_registers = 41\n"))
    client.wait_json("meter2mqtt/main/record/event", lambda record: record["id"] == "main/event/0/20")
    assert max(count for _, count in meter.reads()) <= 41


def test_the_logger_of_an_emmod201_follows_max_registers(raw_meter, bridge, client):
    meter = emmod201(raw_meter, "A210")
    meter.put(540, [0x0C00])
    meter.put(950, [0x0C00, 60])
    meter.put(1000, [word for value in range(60) for word in f32(value)])
    bridge(bus(meter.url) + device("main", "camille-bauer-emmod201", extra="backfill = true\nmax_registers = 41"))
    client.wait_json("meter2mqtt/main/record/load_profile", lambda record: 59 in record["values"].values())
    assert max(count for _, count in meter.reads()) <= 41


def test_check_shows_short_reads_for_scattered_points_on_a_serial_line(configure):
    keys = only(live="1s") + 'include = ["voltage_l1_n", "active_power", "frequency"]'
    for url, requests in {"rtu:///dev/ttyUSB0": "3 requests", "tcp://127.0.0.1:502": "1 request"}.items():
        file = configure(bus(url) + device("main", S2, extra=keys)).file
        assert requests in meter2mqtt("check", "--config", file).stdout


def test_a_small_buffer_is_found_and_named(s2_meter, bridge, client):
    target_silent = bytes([0x83, 0x0B])
    s2_meter.hook = lambda _unit, pdu: target_silent if int.from_bytes(pdu[3:5], "big") > 61 else None
    running = bridge(bus(s2_meter.url) + device("main", S2, extra=only(live="100ms")))
    assert "230.1" in client.wait(LIVE).text
    wait_until(lambda: "max_registers = 60" in running.process.log, "the advice")
    assert 'device "main" is offline' not in running.process.log


def test_a_needed_pause_is_found_and_named(s2_meter, bridge, client):
    last_request = 0

    def busy_after_a_request(_unit, _pdu):
        nonlocal last_request
        previous, last_request = last_request, time.monotonic()
        return bytes([0x83, 0x0B]) if last_request - previous < 0.04 else None

    s2_meter.hook = busy_after_a_request
    running = bridge(bus(s2_meter.url) + device("main", S2, extra=only(live="400ms") + "max_registers = 50"))
    assert "230.1" in client.wait(LIVE).text
    wait_until(lambda: "set request_delay = " in running.process.log, "the advice", 120)
    assert 'device "main" is offline' not in running.process.log
