"""Socomec's Countis E and Diris A, against registers typed from their table."""

import pytest
from harness.library import StrictMeter
from harness.raw_meter import words
from test_scan import profiles, scan

EVERY_MODEL = """
    50536 i32 10 W active_power
    50538 i32 10 var reactive_power"""
SINGLE_PHASE = """
    50520 u32 0.01 V voltage
    50528 u32 0.001 A current
    50556 i32 10 VA apparent_power"""
THREE_PHASE = """
    50514 u32 0.01 V voltage_{l1_l2,l2_l3,l3_l1,l1_n,l2_n,l3_n}
    50528 u32 0.001 A current_{l1,l2,l3,n}
    50540 i32 10 VA apparent_power
    50544 i32 10 W active_power_{l1,l2,l3}
    50550 i32 10 var reactive_power_{l1,l2,l3}
    50556 i32 10 VA apparent_power_{l1,l2,l3}
    50562 i32 0.001 - power_factor_{l1,l2,l3}"""
ENERGY = """
    50946+6 u32 0.01 kWh active_energy_{import,export}
    50948 u32 0.01 kvarh reactive_energy_import"""
MILLIHERTZ, CENTIHERTZ = "\n50526 u32 0.001 Hz frequency", "\n50526 u32 0.01 Hz frequency"
MODELS = {
    **dict.fromkeys(["Countis E13", "Countis E14"], SINGLE_PHASE + MILLIHERTZ + ENERGY),
    **dict.fromkeys(["Countis E23", "Countis E24", "Countis E27", "Countis E28"], THREE_PHASE + MILLIHERTZ + ENERGY),
    **dict.fromkeys(["Countis E34", "Countis E44", "Diris A14"], THREE_PHASE + CENTIHERTZ + ENERGY),
    "Diris A10": THREE_PHASE + CENTIHERTZ + "\n50780+6 u32 1 kWh active_energy_{import,export}",
}


def socomec(model):
    meter = StrictMeter((3,))
    meter.rows(3, EVERY_MODEL + MODELS[model])
    meter.set(3, 50058, words("16s", model.upper().encode()), model=model.upper())
    meter.set(3, 50542, words("i", -900), power_factor=0.9)
    if THREE_PHASE in MODELS[model] and ENERGY in MODELS[model]:
        meter.gap(3, 50946, 50953)
    return meter


@pytest.mark.parametrize("model", MODELS)
def test_each_model_is_read_and_recognised(model):
    profile = "socomec-" + model.lower().replace(" ", "-")
    with socomec(model) as meter:
        meter.check(profile)
        assert profiles(scan(meter.url)) == {1: profile}


def test_an_a10_with_the_other_scale_gives_no_frequency():
    with socomec("Diris A10") as meter:
        meter.set(3, 50526, words("I", 50000), frequency=None)
        meter.check("socomec-diris-a10")
