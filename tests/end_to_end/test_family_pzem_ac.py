"""Peacefair's AC modules, against registers typed from their table."""

import pytest
from harness.bridge import bus, device
from harness.library import StrictMeter
from harness.process import meter2mqtt

MODELS = ["peacefair-pzem004t-v3", "peacefair-pzem014", "peacefair-pzem016"]
TABLE = """
    0 u16 0.1 V voltage
    1 u32 0.001 A current
    3 u32 0.1 W active_power
    5 u32 0.001 kWh active_energy_import
    7 u16 0.1 Hz frequency
    8 u16 0.01 - power_factor"""


def pzem():
    meter = StrictMeter((3, 4, 6), 10, low_first=True)
    meter.rows(4, TABLE)
    meter.set(4, 9, [0xFFFF], alarm=True)
    meter.rows(3, "1 u16 1 W alarm_threshold")
    return meter


@pytest.mark.parametrize("profile", MODELS)
def test_every_point(profile):
    with pzem() as meter:
        meter.check(profile)


def test_the_alarm_threshold_is_written_with_function_6(bridge, client):
    with pzem() as meter:
        bridge(bus(meter.url) + device("m", "peacefair-pzem016", extra='allow = ["*"]\nallow_destructive = ["*"]'))
        client.wait_text("meter2mqtt/m/availability", "online")
        assert client.ask("m", "alarm_threshold", "2300")["status"] == "ok"
        assert meter.writes() == ["06 00 01 08 FC"]


def test_scan_lists_the_candidates():
    with pzem() as meter:
        assert f"one of {', '.join(MODELS)}" in meter2mqtt("scan", meter.url, "--units", 1, "--timeout", "10s").stderr
