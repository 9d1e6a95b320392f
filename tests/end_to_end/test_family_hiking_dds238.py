"""Hiking's DDS238-2, against registers typed from its table."""

import pytest
from harness.library import StrictMeter
from harness.process import meter2mqtt

MODELS = ["hiking-dds238", "hiking-dds238-sr"]
TABLE = """
    0x00 u32 0.01 kWh active_energy_total
    0x0C u16 0.1 V voltage
    0x0D u16 0.01 A current
    0x0E i16 1 W active_power
    0x0F i16 1 var reactive_power
    0x10 u16 0.001 - power_factor
    0x11 u16 0.01 Hz frequency"""


def dds238(export=0x08):
    meter = StrictMeter((3, 16), 18)
    meter.rows(3, f"{TABLE}\n{export} u32 0.01 kWh active_energy_{{export,import}}")
    meter.gap(3, 0x00, 0x11)
    return meter


@pytest.mark.parametrize("profile", MODELS)
def test_every_point(profile):
    with dds238() as meter:
        meter.check(profile)


def test_the_other_layout_of_the_counters():
    with dds238(export=0x04) as meter:
        meter.check("hiking-dds238", energy_layout="alternative")


def test_scan_lists_the_candidates():
    with dds238() as meter:
        assert f"one of {', '.join(MODELS)}" in meter2mqtt("scan", meter.url, "--units", 1, "--timeout", "10s").stderr
