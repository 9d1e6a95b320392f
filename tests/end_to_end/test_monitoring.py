"""The probes, the metrics, bridge/health and the log."""

import json
import re
import socket

from harness.bridge import bus, device, only
from harness.broker import Broker
from harness.metrics import metric
from harness.process import accepts, fetch, free_port, meter2mqtt, wait_until

S2 = "janitza-umg96-s2"


def test_a_dead_meter_or_broker_is_healthy_but_not_ready(configure, keep, tmp_path):
    broker = keep(Broker(tmp_path))
    running = configure(bus(f"tcp://127.0.0.1:{free_port()}") + device("main", S2), broker.url)
    assert meter2mqtt("health", "--config", running.file).returncode == 1
    running.start().process.wait_log('device "main" is offline')
    assert fetch(running.http_port, "/healthz").status == 200
    assert meter2mqtt("health", "--config", running.file).returncode == 0
    assert fetch(running.http_port, "/readyz").status == 503
    broker.start()
    wait_until(lambda: fetch(running.http_port, "/readyz").status == 200, "readiness")


def test_http_only_reads(s2_meter, bridge):
    running = bridge(bus(s2_meter.url) + device("main", S2, extra=only(live="1h")))
    wait_until(lambda: accepts(running.http_port), "the HTTP port")
    assert fetch(running.http_port, "/metrics", "POST").status == 405
    assert fetch(running.http_port, "/page/../config.toml").status == 404


def test_a_taken_port_is_named(s2_meter, configure, broker):
    running = configure(bus(s2_meter.url) + device("main", S2), broker.url)
    with socket.create_server(("127.0.0.1", running.http_port)):
        assert running.start().process.wait_exit() == 1
    assert "[http] listen" in running.process.log


def test_the_metrics_count_what_happened(s2_meter, bridge, client):
    running = bridge(bus(s2_meter.url) + device("main", S2, extra=only(live="1h")), http="readings = true")
    client.wait("meter2mqtt/main/state/live")
    client.ask("main", "tariff", "1")
    health = client.wait_json("meter2mqtt/bridge/health", lambda health: health["devices_online"] == 1)
    assert health["buses"]["line"]["requests"] > 0 and health["undelivered_records"] == 0

    refused = [read for read in s2_meter.reads() if read[0] not in s2_meter.registers]
    assert metric(running, "requests_total", bus="line") == len(s2_meter.requests)
    assert metric(running, "request_errors_total", bus="line", kind="refused") == len(refused) > 0
    assert metric(running, "request_errors_total", bus="line", kind="timeout") == 0
    assert metric(running, "request_duration_seconds_bucket", bus="line", le="+Inf") == len(s2_meter.requests)
    assert metric(running, "commands_total", result="not_allowed") == 1
    assert metric(running, "device_online", bus="line", device="main") == 1
    assert metric(running, "reading", device="main", point="voltage_l1_n", unit="V") == 230.1


def test_a_line_that_is_too_slow_shows_as_late_polls_and_starves_nobody(simulator, bridge, client):
    line = simulator(f"1-3={S2}", listen="pty", options=["--baud", "38400", "--framing", "8N1"], trace=False)
    devices = "".join(device(f"m{unit}", S2, unit, only(live="10ms", means="1s")) for unit in (1, 2, 3))
    running = bridge(bus(line.url, "baud = 38400") + devices)
    running.process.wait_log('bus "line"')
    for unit in (1, 2, 3):
        client.wait_count(f"meter2mqtt/m{unit}/state/live", 5)
        client.wait(f"meter2mqtt/m{unit}/state/means")
    assert metric(running, "late_polls_total", bus="line") > 0
    assert "\nmeter2mqtt_reading" not in fetch(running.http_port, "/metrics").text


def test_a_json_log_at_debug_level_shows_the_frames(s2_meter, bridge, client):
    tables = bus(s2_meter.url) + device("main", S2, extra=only(live="1h"))
    running = bridge(tables, top='[log]\nlevel = "debug"\nformat = "json"')
    client.wait("meter2mqtt/main/state/live")
    lines = [json.loads(line) for line in running.stop().err]
    assert all(list(line) == ["time", "level", "message"] for line in lines)
    assert [line for line in lines if line["level"] == "debug" and re.search("03 03 E8 00 5A", line["message"])]
