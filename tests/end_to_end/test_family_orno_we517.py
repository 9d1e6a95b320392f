"""Orno's OR-WE-516 and 517 and B+G's DRT428M, against registers typed from their table."""

import pytest
from harness.library import StrictMeter, scanned

ROWS = """
    0x000E f32 1 V voltage_{l1,l2,l3}_n
    0x0014 f32 1 Hz frequency
    0x0016 f32 1 A current_{l1,l2,l3}
    0x001C f32 1000 W active_power{,_l1,_l2,_l3}
    0x0024 f32 1000 var reactive_power{,_l1,_l2,_l3}
    0x002C f32 1000 VA apparent_power{,_l1,_l2,_l3}
    0x0034 f32 1 - power_factor{,_l1,_l2,_l3}
    0x0100 f32 1 kWh active_energy_total
    0x0108 f32 1 kWh active_energy_import{,_l1,_l2,_l3}
    0x0110 f32 1 kWh active_energy_export{,_l1,_l2,_l3}
    0x0120 f32 1 kvarh reactive_energy_import
    0x0128 f32 1 kvarh reactive_energy_export
    0x0132+12 f32 1 kWh active_energy_import_{t1,t2}
    0x0134+12 f32 1 kWh active_energy_export_{t1,t2}"""
MODELS = ["orno-we516", "orno-we517", "bg-drt428m-2", "bg-drt428m-3"]


def orno(combination_code=5):
    meter = StrictMeter((3,), 48)
    meter.rows(3, ROWS)
    meter.gap(3, 0x0100, 0x012F)
    meter.set(3, 0x0000, [0x2103, 0x4567], serial_number=21034567)
    meter.set(3, 0x000B, [combination_code], combination_code=combination_code)
    return meter


@pytest.mark.parametrize("profile", MODELS)
def test_each_model_is_read(profile):
    with orno() as meter:
        meter.check(profile)


def test_a_scan_lists_every_model():
    with orno() as meter:
        assert scanned(meter) == set(MODELS)


@pytest.mark.parametrize(("code", "absent"), [(0, []), (9, ["active_energy_total"])])
def test_a_total_that_is_known_not_to_be_import_plus_export_is_absent(code, absent):
    with orno(code) as meter:
        meter.check("orno-we517", absent)
