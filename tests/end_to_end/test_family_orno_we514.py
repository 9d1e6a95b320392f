"""Orno's OR-WE-514 and 515, against registers typed from their list."""

import pytest
from harness.library import StrictMeter, scanned
from harness.raw_meter import words

ROWS = """
    0x0139 u32 0.001 A current
    0x0140 i32 1 W active_power
    0x0148 i32 1 var reactive_power
    0x0150 i32 1 VA apparent_power
    0xA000 u32 0.01 kWh active_energy_total
    0xA01E u32 0.01 kvarh reactive_energy_total"""
MODELS = {"orno-we514": "", "orno-we515": "\n0xA002 u32 0.01 kWh active_energy_total_{t1,t2,t3,t4}"}


@pytest.mark.parametrize("profile", MODELS)
def test_each_model_is_read_one_value_at_a_time_and_is_a_candidate(profile):
    with StrictMeter((3, 6, 16), 2) as meter:
        meter.rows(3, ROWS + MODELS[profile])
        meter.set(3, 0x000B, [0xA2], model_code=0xA2)
        meter.set(3, 0x0130, [4998], alone=True, frequency=49.98)
        meter.set(3, 0x0131, [23012], alone=True, voltage=230.12)
        meter.set(3, 0x0158, words("h", -900), power_factor=0.9)
        meter.check(profile)
        assert scanned(meter) == set(MODELS)
