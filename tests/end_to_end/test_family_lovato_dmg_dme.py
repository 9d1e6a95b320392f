"""Lovato's DMG and DME and the Siemens PAC1600, against registers typed from their table."""

import pytest
from harness.library import StrictMeter
from harness.raw_meter import words

EVERY_MODEL = """
    0x0001 u32 0.01 V voltage_{l1,l2,l3}_n
    0x0007 u32 0.0001 A current_{l1,l2,l3}
    0x000D u32 0.01 V voltage_{l1_l2,l2_l3,l3_l1}
    0x0013 i32 0.01 W active_power_{l1,l2,l3}
    0x0019 i32 0.01 var reactive_power_{l1,l2,l3}
    0x001F u32 0.01 VA apparent_power_{l1,l2,l3}
    0x0025 i32 0.0001 - power_factor_{l1,l2,l3}
    0x0039 i32 0.01 W active_power
    0x003B i32 0.01 var reactive_power
    0x003D u32 0.01 VA apparent_power"""
DMG = """
    0x0031 u32 0.001 Hz frequency
    0x0053 u32 0.01 % thd_voltage_{l1,l2,l3}
    0x1B1F u64 0.01 kWh active_energy_{import,export}
    0x1B27 u64 0.01 kvarh reactive_energy_{import,export}"""
DME = """
    0x0031 u32 0.01 Hz frequency
    0x1A1F u32 0.001 kWh active_energy_{import,export}
    0x1A23 u32 0.001 kvarh reactive_energy_{import,export}
    0x1A33+20 u32 0.001 kWh active_energy_import_{l1,l2,l3}
    0x1A35+20 u32 0.001 kWh active_energy_export_{l1,l2,l3}"""
MODELS = {"lovato-dmg610": DMG, "lovato-dme-d341": DME, "siemens-pac1600": DME}


@pytest.mark.parametrize("profile", MODELS)
def test_each_model_is_read_with_its_own_scales(profile):
    with StrictMeter((3, 4), one_table=True) as meter:
        meter.rows(4, EVERY_MODEL + MODELS[profile])
        meter.set(4, 0x003F, words("i", -9000), power_factor=0.9)
        meter.gap(4, 49, 60)
        meter.check(profile)
