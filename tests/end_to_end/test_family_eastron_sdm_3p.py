"""Eastron's three-phase meters, against registers typed from their tables."""

import pytest
from harness.library import StrictMeter, scanned, writes
from harness.raw_meter import words

EVERY_MODEL = """
    0x0000 f32 1 V voltage_{l1,l2,l3}_n
    0x0006 f32 1 A current_{l1,l2,l3}
    0x000C f32 1 W active_power_{l1,l2,l3}
    0x0012 f32 1 VA apparent_power_{l1,l2,l3}
    0x0018 f32 1 var reactive_power_{l1,l2,l3}
    0x001E f32 1 - power_factor_{l1,l2,l3}
    0x0034 f32 1 W active_power
    0x0038 f32 1 VA apparent_power
    0x003C f32 1 var reactive_power
    0x0046 f32 1 Hz frequency
    0x0048 f32 1 kWh active_energy_{import,export}
    0x0156 f32 1 kWh active_energy_total
    0x0158 f32 1 kvarh reactive_energy_total"""
NOT_SDM72 = """
    0x004C f32 1 kvarh reactive_energy_{import,export}
    0x00EA f32 1 % thd_voltage_{l1,l2,l3}
    0x015A f32 1 kWh active_energy_{import,export,total}_{l1,l2,l3}
    0x016C f32 1 kvarh reactive_energy_{import,export}_{l1,l2,l3}"""
SDM630_AND_SDM72 = """
    0x002A f32 1 V voltage_ln_average
    0x002E f32 1 A current{_average,}
    0x00C8 f32 1 V voltage_{l1_l2,l2_l3,l3_l1,ll_average}
    0x00E0 f32 1 A current_n"""
SDM630 = """
    0x0024 f32 1 ° phase_angle_{l1,l2,l3}
    0x0042 f32 1 ° phase_angle
    0x0050 f32 1 kVAh apparent_energy
    0x0054 f32 1 W active_power_{mean,mean_max}
    0x0064 f32 1 VA apparent_power_{mean,mean_max}
    0x0068 f32 1 A current_n_{mean,mean_max}
    0x00F0 f32 1 % thd_current_{l1,l2,l3}
    0x0102 f32 1 A current_{l1,l2,l3}_mean
    0x0108 f32 1 A current_{l1,l2,l3}_mean_max
    0x014E f32 1 % thd_voltage_{l1_l2,l2_l3,l3_l1}"""
SDM72 = """
    0x0180 f32 1 kWh active_energy_total_partial
    0x0184 f32 1 kWh active_energy_{import,export}_partial
    0x018C f32 1 kWh active_energy_net
    0x0500 f32 1 W active_power_{import,export}"""
SDM54 = """
    0x1314 f32 1 kWh active_energy_import_{t1,t2}
    0x131C f32 1 kWh active_energy_export_{t1,t2}"""
MODELS = {
    "eastron-sdm630": NOT_SDM72 + SDM630_AND_SDM72 + SDM630,
    "eastron-sdm630mct": NOT_SDM72 + SDM630_AND_SDM72 + SDM630,
    "eastron-sdm72-v2": SDM630_AND_SDM72 + SDM72,
    "eastron-sdm54": NOT_SDM72 + SDM54,
    "eastron-x96-1a": NOT_SDM72,
}
CODES = {"eastron-sdm630": 0x70, "eastron-sdm630mct": 0x79, "eastron-sdm72-v2": 0x89}


def sdm(profile):
    is_sdm72 = "sdm72" in profile
    meter = StrictMeter((3, 4, 16), 10 if is_sdm72 else 80, even=True, pause=0.06)
    meter.rows(4, EVERY_MODEL + MODELS[profile])
    meter.set(4, 0x003E, words("f", -0.9), power_factor=-0.9 if is_sdm72 else 0.9)
    if profile == "eastron-sdm630":
        meter.gap(4, 0x00, 0x4F)
    if SDM630_AND_SDM72 in MODELS[profile]:
        meter.set(3, 0x000A, words("f", 3), wiring="four_wire")
        meter.set(3, 0xFC00, words("I", 21034567), serial_number=21034567)
        meter.set(3, 0xFC02, [CODES[profile]], alone=True, model_code=CODES[profile])
    return meter


@pytest.mark.parametrize("profile", MODELS)
def test_each_model_is_read_and_found(profile):
    with sdm(profile) as meter:
        meter.check(profile)
        assert scanned(meter) == ({profile} if profile in CODES else set(MODELS) - {"eastron-sdm72-v2"})
    assert writes(profile) == ({"reset_partial_energy": [(0xF010, 3)]} if "sdm72" in profile else {})


def test_an_early_sdm630_without_a_model_code_is_read_by_its_name():
    with sdm("eastron-sdm630") as meter:
        meter.set(3, 0xFC02, [0], alone=True, model_code=0)
        meter.check("eastron-sdm630")


@pytest.mark.parametrize(
    ("code", "wiring", "absent"),
    [
        (1, "single_phase", [".*_l[23].*", "voltage_ll_average", "current_n.*"]),
        (2, "three_wire", [r"voltage_l._n", r".*(power|factor|angle|thd_voltage)_l\d", ".*_ln_average", "current_n.*"]),
        (0, None, []),
    ],
)
def test_only_a_known_wiring_hides_points(code, wiring, absent):
    with sdm("eastron-sdm630") as meter:
        meter.set(3, 0x000A, words("f", code), wiring=wiring)
        meter.check("eastron-sdm630", absent)
