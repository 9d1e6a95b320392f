"""Eastron's single-phase meters, against registers typed from their tables."""

import pytest
from harness.library import StrictMeter, scanned
from harness.raw_meter import words

EVERY_MODEL = """
    0x0000 f32 1 V voltage
    0x0006 f32 1 A current
    0x000C f32 1 W active_power
    0x0012 f32 1 VA apparent_power
    0x0018 f32 1 var reactive_power
    0x001E f32 1 - power_factor -0.9
    0x0046 f32 1 Hz frequency
    0x0048 f32 1 kWh active_energy_{import,export}
    0x004C f32 1 kvarh reactive_energy_{import,export}
    0x0156 f32 1 kWh active_energy_total
    0x0158 f32 1 kvarh reactive_energy_total"""
ANGLE = """
    0x0024 f32 1 ° phase_angle"""
DEMAND = """
    0x0054 f32 1 W active_power_{mean,mean_max}
    0x0058 f32 1 W active_power_import_{mean,mean_max}
    0x005C f32 1 W active_power_export_{mean,mean_max}
    0x0102 f32 1 A current_mean
    0x0108 f32 1 A current_mean_max"""
PARTIAL = """
    0x0180 f32 1 kWh active_energy_total_partial
    0x0182 f32 1 kvarh reactive_energy_total_partial"""
TARIFFS = """
    0x1314 f32 1 kWh active_energy_import_{t1,t2}
    0x131C f32 1 kWh active_energy_export_{t1,t2}"""
MODELS = {
    "eastron-sdm120": DEMAND,
    "eastron-sdm120ct": DEMAND,
    "eastron-sdm220": ANGLE,
    "eastron-sdm230": ANGLE + DEMAND + PARTIAL,
    "eastron-sdm230-2t": ANGLE + DEMAND + TARIFFS,
}


def sdm(profile):
    meter = StrictMeter((3, 4, 16), 60 if profile.endswith("2t") else 80, even=True, pause=0.1)
    meter.rows(4, EVERY_MODEL + MODELS[profile])
    meter.gap(4, 0x00, 0x4F)
    meter.set(3, 0xF920, [2], alone=True, total_energy_mode="total")
    meter.set(3, 0xFC00, words("I", 21034567), serial_number=21034567)
    if profile == "eastron-sdm120":
        meter.set(3, 0xFC02, [0x20], alone=True, model_code=0x20)
    return meter


@pytest.mark.parametrize("profile", MODELS)
def test_each_model_is_read_and_found(profile):
    with sdm(profile) as meter:
        meter.check(profile)
        assert scanned(meter) == ({profile} if profile == "eastron-sdm120" else set(MODELS))


@pytest.mark.parametrize(("code", "mode"), [(0, None), (1, "import"), (3, "net")])
def test_a_total_that_is_known_not_to_be_import_plus_export_is_absent(code, mode):
    with sdm("eastron-sdm220") as meter:
        meter.set(3, 0xF920, [code], alone=True, total_energy_mode=mode)
        meter.check("eastron-sdm220", ["active_energy_total"] if mode else [])
