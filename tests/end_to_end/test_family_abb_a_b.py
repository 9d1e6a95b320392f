"""ABB's A and B series, against registers typed from their table."""

import pytest
from harness.library import StrictMeter
from harness.raw_meter import words
from test_scan import profiles, scan

EVERY_MODEL = """
    0x5000 u64 0.01 kWh active_energy_{import,export}
    0x5B14 i32 0.01 W active_power
    0x5B2C u16 0.01 Hz frequency
    0x8900 u32 1 - serial_number 1234567"""
SINGLE_PHASE = """
    0x5B00 u32 0.1 V voltage
    0x5B0C u32 0.01 A current"""
THREE_PHASE = """
    0x5460 u64 0.01 kWh active_energy_import_{l1,l2,l3}
    0x546C u64 0.01 kWh active_energy_export_{l1,l2,l3}
    0x5B00 u32 0.1 V voltage_{l1,l2,l3}_n
    0x5B0C u32 0.01 A current_{l1,l2,l3}
    0x5B16 i32 0.01 W active_power_{l1,l2,l3}
    0x5B3B i16 0.001 - power_factor_{l1,l2,l3}"""


def abb(model):
    meter = StrictMeter((3,), pause=0.1)
    meter.rows(3, EVERY_MODEL + (SINGLE_PHASE if model == "B21" else THREE_PHASE))
    meter.set(3, 0x5B3A, words("h", -900), power_factor=0.9)
    meter.set(3, 0x8908, words("16s", b"1.2.3"), firmware="1.2.3")
    meter.set(3, 0x8960, words("4s", f"{model} ".encode()), model=model)
    meter.gap(3, 0x5B00, 0x5B3D, 0xFFFF)
    return meter


@pytest.mark.parametrize("model", ["B21", "B23", "B24", "A43", "A44"])
def test_each_model_is_read_and_the_b_series_is_recognised(model):
    profile = f"abb-{model.lower()}"
    with abb(model) as meter:
        meter.check(profile)
        if model.startswith("B"):
            meter.pause = 0
            assert profiles(scan(meter.url)) == {1: profile}


def test_what_a_simple_version_lacks_is_null():
    with abb("B23") as meter:
        meter.set(3, 0x5004, [0xFFFF] * 4, active_energy_export=None)
        meter.set(3, 0x5B0E, [0xFFFF] * 2, current_l2=None)
        meter.set(3, 0x5B18, [0x7FFF, 0xFFFF], active_power_l2=None)
        meter.set(3, 0x5B2C, [0xFFFF], frequency=None)
        meter.set(3, 0x5B3B, [0x7FFF], power_factor_l1=None)
        meter.check("abb-b23")
