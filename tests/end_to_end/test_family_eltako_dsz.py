"""Eltako's DSZ meters, against registers typed from their table."""

import pytest
from harness.library import StrictMeter, scanned
from harness.raw_meter import words

EVERY_MODEL = """
    0x0000 u32 0.01 V voltage_{l1,l2,l3}_n
    0x0006 u32 0.01 A current_{l1,l2,l3}
    0x000C i32 1 W active_power_{l1,l2,l3}
    0x001E i32 0.001 - power_factor_{l1,l2,l3}
    0x0034 i32 1 W active_power
    0x0048 u32 0.01 kWh active_energy_{import,export}"""
DSZ16 = """
    0x0012 i32 1 VA apparent_power_{l1,l2,l3}
    0x0018 i32 1 var reactive_power_{l1,l2,l3}
    0x0046 i32 0.01 Hz frequency"""


@pytest.mark.parametrize(("profile", "code"), [("eltako-dsz15dzmod", 1), ("eltako-dsz16dze", 3)])
def test_each_model_is_read_and_found(profile, code):
    with StrictMeter((3, 4), 76) as meter:
        meter.rows(4, EVERY_MODEL + (DSZ16 if "dsz16" in profile else ""))
        meter.set(4, 0x003E, words("i", -900), power_factor=0.9)
        meter.gap(4, 0, 75)
        meter.set(3, 0xFC02, words("I", 13))
        meter.set(3, 0xFC0C, words("I", code), model_code=code)
        meter.check(profile)
        assert scanned(meter) == {profile}
