"""Finder's 7M meters, against registers typed from their table."""

import pytest
from harness.library import StrictMeter
from harness.process import meter2mqtt
from harness.raw_meter import words

EVERY_MODEL = """
    2498 f32 1 Hz frequency
    2536 f32 1 W active_power
    2544 f32 1 var reactive_power
    2552 f32 1 VA apparent_power
    2752 f32 0.001 kWh active_energy_import
    2754 f32 0.001 - custom_counter_{2,3,4}"""
SINGLE_PHASE = """
    2500 f32 1 V voltage
    2516 f32 1 A current
    2594 f32 1 % thd_voltage"""
THREE_PHASE = """
    2500 f32 1 V voltage_{l1,l2,l3}_n
    2508 f32 1 V voltage_{l1_l2,l2_l3,l3_l1}
    2516 f32 1 A current_{l1,l2,l3}
    2530 f32 1 W active_power_{l1,l2,l3}
    2538 f32 1 var reactive_power_{l1,l2,l3}
    2546 f32 1 VA apparent_power_{l1,l2,l3}
    2554 f32 1 - power_factor_{l1,l2,l3}
    2594 f32 1 % thd_voltage_{l1,l2,l3}"""
MODELS = {"finder-7m24": ("7M.24.8.230.0210", SINGLE_PHASE), "finder-7m38": ("7M.38.8.400.0212", THREE_PHASE)}


@pytest.mark.parametrize("profile", MODELS)
def test_each_model_is_read_and_recognised(profile):
    model, table = MODELS[profile]
    with StrictMeter((3, 4), 120) as meter:
        meter.rows(4, EVERY_MODEL + table)
        meter.set(4, 2560, words("f", -0.9), power_factor=0.9)
        meter.set(4, 1, words("16s8s", model.encode(), b"X0012345"), model=model, serial_number="X0012345")
        meter.check(profile)
        assert f'profile = "{profile}"' in meter2mqtt("scan", meter.url, "--units", 1, "--timeout", "10s").stdout
