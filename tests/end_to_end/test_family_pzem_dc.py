"""Peacefair's DC modules, against registers typed from their table."""

import pytest
from harness.library import StrictMeter

TABLE = """
    0 u16 0.01 V voltage
    1 u16 0.01 A current
    2 u32 0.1 W active_power
    4 u32 0.001 kWh active_energy_import"""


@pytest.mark.parametrize("profile", ["peacefair-pzem003", "peacefair-pzem017"])
def test_every_point(profile):
    with StrictMeter((3, 4, 6), 8, low_first=True) as meter:
        meter.rows(4, TABLE)
        meter.set(4, 6, [0xFFFF, 0], alarm_1=True, alarm_2=False)
        if profile == "peacefair-pzem017":
            meter.set(3, 3, [1], shunt_rating=50)
        meter.check(profile)
