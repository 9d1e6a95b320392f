"""Shelly's energy meters, against registers typed from their table."""

import pytest
from harness.library import StrictMeter
from harness.process import meter2mqtt
from harness.raw_meter import words

TRIPHASE = """
    1007 f32 1 A current_n
    1011 f32 1 A current
    1013 f32 1 W active_power
    1015 f32 1 VA apparent_power
    1020+20 f32 1 V voltage_{l1,l2,l3}_n
    1022+20 f32 1 A current_{l1,l2,l3}
    1024+20 f32 1 W active_power_{l1,l2,l3}
    1026+20 f32 1 VA apparent_power_{l1,l2,l3}
    1028+20 f32 1 - power_factor_{l1,l2,l3}
    1033 f32 1 Hz frequency
    1162 f32 0.001 kWh active_energy_{import,export}
    1182+20 f32 0.001 kWh active_energy_import_{l1,l2,l3}
    1184+20 f32 0.001 kWh active_energy_export_{l1,l2,l3}"""
MONOPHASE = """
    2003+20 f32 1 V voltage_{1,2,3}
    2005+20 f32 1 A current_{1,2,3}
    2007+20 f32 1 W active_power_{1,2,3}
    2009+20 f32 1 VA apparent_power_{1,2,3}
    2011+20 f32 1 - power_factor_{1,2,3}
    2016 f32 1 Hz frequency
    2310+20 f32 0.001 kWh active_energy_import_{1,2,3}
    2312+20 f32 0.001 kWh active_energy_export_{1,2,3}"""
MODELS = {
    "shelly-pro-3em": ("SPEM-003CEBEU", TRIPHASE),
    "shelly-pro-3em-3ct63": ("SPEM-003CEBEU63", TRIPHASE),
    "shelly-3em-63-gen3": ("S3EM-003CXCEU63", TRIPHASE),
    "shelly-pro-em-50": ("SPEM-002CEBEU50", MONOPHASE.replace("{1,2,3}", "{1,2}")),
}


def shelly(model, table):
    meter = StrictMeter((4,), low_first=True)
    meter.rows(4, table)
    text = words("12s20s", b"A1B2C3D4E5F6", model.encode())
    meter.set(4, 0, [word >> 8 | (word & 0xFF) << 8 for word in text], serial_number="A1B2C3D4E5F6", model=model)
    return meter


@pytest.mark.parametrize("profile", MODELS)
def test_each_model_is_read_and_recognised(profile):
    with shelly(*MODELS[profile]) as meter:
        meter.check(profile)
        assert f'\nprofile = "{profile}"' in meter2mqtt("scan", meter.url, "--units", 1, "--timeout", "10s").stdout


def test_a_three_phase_model_on_separate_circuits():
    with shelly("SPEM-003CEBEU", MONOPHASE) as meter:
        meter.check("shelly-pro-3em", mode="monophase")
