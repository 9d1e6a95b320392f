"""Algodue's meters and those with the same map, against registers typed from their table."""

import pytest
from harness.library import StrictMeter
from harness.raw_meter import words

ROWS = """
    0x1000 f32 1 V voltage_{l1_n,l2_n,l3_n,l1_l2,l2_l3,l3_l1}
    0x100E f32 1 A current_{l1,l2,l3,n}
    0x1018 f32 1 - power_factor{_l1,_l2,_l3,}
    0x1020 f32 1 W active_power{_l1,_l2,_l3,}
    0x1028 f32 1 VA apparent_power{_l1,_l2,_l3,}
    0x1030 f32 1 var reactive_power{_l1,_l2,_l3,}
    0x1038 f32 1 Hz frequency
    0x1100 f32 0.001 kWh active_energy_{import,export}{_l1,_l2,_l3,}"""


@pytest.mark.parametrize("profile", ["phoenix-eem-em377", "finder-7e78", "algodue-meter"])
def test_each_model_is_read_and_only_active_and_reactive_power_keep_a_sign(profile):
    with StrictMeter((3, 4)) as meter:
        meter.rows(4, ROWS)
        meter.set(4, 0x100E, words("f", -5), current_l1=5.0)
        meter.set(4, 0x1018, words("f", -0.9), power_factor_l1=0.9)
        meter.set(4, 0x102E, words("f", -800), apparent_power=800.0)
        meter.set(3, 0x0500, words("10sH", b"AB12345678", 8), serial_number="AB12345678", model_code=8)
        meter.gap(4, 0x1000, 0x103B)
        meter.check(profile)
