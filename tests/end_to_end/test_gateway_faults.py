"""Lines that need a key of their own, and what the bridge says without it."""

import re
import tomllib

import pytest
from harness.bridge import bus, device
from harness.lookalikes import PROFILE, Site
from harness.process import meter2mqtt, wait_until

S2 = "janitza-umg96-s2"
HEADER_FAULTS = {
    "bad_transaction": "transaction id",
    "bad_length": "length",
    "zero_unit": "unit id",
    "trailing_crc": "length",
}


@pytest.fixture
def site(simulator, configure, broker, client, tmp_path):
    return Site(simulator, configure, broker, client, tmp_path)


def test_a_steady_mistake_in_the_header_is_shown_with_its_cure(site):
    lines = [site.add(fault) for fault in HEADER_FAULTS]
    site.start('timeout = "300ms"')
    for line in lines:
        line.control(f"fault 1 {line.key}")

    for fault, field in HEADER_FAULTS.items():
        said = re.compile(f'bus "{fault}": .*wrong {field}.*lenient_header = true.* sent [0-9A-F ]+, and received')
        wait_until(lambda said=said: said.search(site.bridge.process.log), lambda: site.bridge.process.log)
    assert "second master" not in site.bridge.process.log
    site.check()


def test_lenient_header_reads_such_gateways_and_still_skips_late_replies(site):
    lines = [site.add(fault) for fault in HEADER_FAULTS]
    for line in lines:
        line.control(f"fault * {line.key}")
    site.start('timeout = "200ms"\nlenient_header = true')

    for line in lines:
        line.control("fault 1 late 550ms")
    for line in lines:
        site.wait_error(line, "timeout")
        line.control("heal 1")
    site.follows(*lines)
    site.check()


def test_a_second_master_is_reported_once_for_each_line(site):
    lines = [site.add("tcp"), site.add("rtu", "pty"), site.add("rtu_tcp", "rtu+tcp://127.0.0.1:0")]
    site.start()
    for line in lines:
        line.control("fault * second_master")

    site.bridge.process.wait_log("a second master uses this line", len(lines))
    site.follows(*lines)
    assert site.bridge.process.log.count("second master") == len(lines)
    site.check()


def test_the_delays_of_a_bus_cure_deaf_meters_and_gateways(site):
    lines = [site.add("tcp"), site.add("rtu", "pty")]
    for line in lines:
        line.control("fault * needs_pause 20ms")
    site.start('request_delay = "30ms"\nconnect_delay = "100ms"')

    assert [site.errors(line) for line in lines] == [0, 0]
    site.check()


@pytest.mark.parametrize(("fault", "raw"), [("warm_up 60s", "1000..1001"), ("small_buffer 60", "1000..1060")])
def test_the_simulator_ignores_what_a_weak_gateway_would(simulator, fault, raw):
    meter = simulator(f"1={S2}", options=["--fault", f"1 {fault} x1"])
    read = ["read", "--url", meter.url, "--raw", raw, "--timeout"]
    assert "connect_delay" in meter2mqtt(*read, "200ms").stderr
    assert meter2mqtt(*read, "30s").returncode == 0


def test_scan_takes_the_options_of_a_line_and_writes_them_down(simulator):
    meter = simulator(f"1={S2}", options=["--fault", "* needs_pause 20ms", "--fault", "* bad_length"])
    options = ["--request-delay", "30ms", "--connect-delay", "0.1s", "--lenient-header"]
    found = tomllib.loads(meter2mqtt("scan", meter.url, "--units", "1", "--timeout", "3s", *options).stdout)

    assert found["device"]["meter_1"]["profile"] == S2
    keys = {"request_delay": "30ms", "connect_delay": "100ms", "lenient_header": True}
    assert keys.items() <= found["bus"]["line"].items()


@pytest.mark.parametrize(
    ("in_profile", "on_bus", "on_device", "load"),
    [
        ('request_delay = "4ms"', "", "", 40),
        ('request_delay = "4ms"', "", 'request_delay = "2ms"', 20),
        ('request_delay = "4ms"', 'request_delay = "6ms"', 'request_delay = "2ms"', 60),
        (
            'option.request_delay = { values = ["a"], default = "a" }',
            'request_delay = "1ms"',
            'request_delay = "a"',
            10,
        ),
    ],
)
def test_check_counts_the_pause_that_applies(configure, tmp_path, in_profile, on_bus, on_device, load):
    """Two requests every 20 ms take a tenth of the line for each millisecond of pause."""
    (tmp_path / "slow.toml").write_text(in_profile + PROFILE)
    keys = on_device + '\npoll = { live = "20ms", means = "20ms" }'
    tables = bus("tcp://127.0.0.1", on_bus) + device("main", "slow", extra=keys)
    done = meter2mqtt("check", "--config", configure(tables, top=f'profile_dirs = ["{tmp_path}"]').file)
    assert f"predicted load: {load}.0 %" in done.stdout, done.stderr


@pytest.mark.parametrize(("on_device", "timeout"), [("", "150ms"), ('timeout = "70ms"', "70ms")])
def test_a_profile_raises_the_timeout_of_its_bus(simulator, configure, tmp_path, on_device, timeout):
    (tmp_path / "slow.toml").write_text('min_timeout = "150ms"' + PROFILE)
    tables = bus(simulator(f"2={S2}").url, 'timeout = "50ms"') + device("main", "slow", extra=on_device)
    done = meter2mqtt("read", "--config", configure(tables, top=f'profile_dirs = ["{tmp_path}"]').file, "main")
    assert f"no reply from unit 1 within {timeout}" in done.stderr


@pytest.mark.parametrize(
    ("url", "key", "words"),
    [
        ("tcp://127.0.0.1", 'rs485 = "kernel"', "only a serial port"),
        ("rtu:///dev/null", 'rs485 = "rts"', "auto, kernel, rts_high, rts_low"),
        ("rtu:///dev/null", "lenient_header = true", "tcp://"),
    ],
)
def test_a_key_that_does_not_fit_its_line_is_refused(configure, url, key, words):
    done = meter2mqtt("check", "--config", configure(bus(url, key) + device("main", S2)).file)
    assert done.returncode == 2
    assert words in done.stderr
