"""Prometheus's own checker reads /metrics."""

import subprocess

import tools
from conftest import installed
from harness.bridge import bus, device
from harness.process import fetch


def test_promtool_accepts_the_metrics(simulator, bridge, client):
    promtool = installed(tools.promtool)
    meter = simulator("1=bender-pem735", trace=False)
    running = bridge(bus(meter.url) + device("main", "bender-pem735"), http="readings = true")
    client.wait("meter2mqtt/main/state/extremes")
    client.ask("main", "relay_1", "ON")
    text = fetch(running.http_port, "/metrics").text
    done = subprocess.run([promtool, "check", "metrics"], input=text, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "meter2mqtt_reading{" in text and "meter2mqtt_commands_total{" in text
