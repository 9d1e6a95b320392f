"""Siemens SENTRON PAC, against registers typed from their table."""

import pytest
from harness.library import StrictMeter
from harness.raw_meter import words
from test_scan import profiles, scan

EVERY_MODEL = """
    1 f32 1 V voltage_{l1_n,l2_n,l3_n,l1_l2,l2_l3,l3_l1}
    13 f32 1 A current_{l1,l2,l3}
    19 f32 1 VA apparent_power_{l1,l2,l3}
    25 f32 1 W active_power_{l1,l2,l3}
    31 f32 1 var reactive_power_{l1,l2,l3}
    37 f32 1 - power_factor_{l1,l2,l3}
    55 f32 1 Hz frequency
    57 f32 1 V voltage_{ln,ll}_average
    61 f32 1 A current_average
    63 f32 1 VA apparent_power
    65 f32 1 W active_power
    67 f32 1 var reactive_power
    69 f32 1 - power_factor
    801 f64 0.001 kWh active_energy_{import,export}_{t1,t2}
    817 f64 0.001 kvarh reactive_energy_{import,export}_{t1,t2}
    833 f64 0.001 kVAh apparent_energy_{t1,t2}"""
PHASE_ENERGY = """
    841+40 f64 0.001 kWh active_energy_import_{l1,l2,l3}_t1
    845+40 f64 0.001 kWh active_energy_import_{l1,l2,l3}_t2
    849+40 f64 0.001 kWh active_energy_export_{l1,l2,l3}_t1
    853+40 f64 0.001 kWh active_energy_export_{l1,l2,l3}_t2"""
THD = "\n43 f32 1 % thd_{voltage,current}_{l1,l2,l3}"
MODELS = {
    "siemens-pac2200": PHASE_ENERGY + "\n71 f32 1 A current_n",
    "siemens-pac3120": PHASE_ENERGY + THD + "\n223 f32 1 A current_n",
    "siemens-pac3200": THD,
    "siemens-pac3220": PHASE_ENERGY + THD + "\n223 f32 1 A current_n",
    "siemens-pac4200": "\n261 f32 1 % thd_{voltage,current}_{l1,l2,l3}\n295 f32 1 A current_n",
    "siemens-pac4220": PHASE_ENERGY + "\n43 f32 1 % thd_voltage_{l1_l2,l2_l3,l3_l1}\n295 f32 1 A current_n",
}


def pac(profile):
    meter = StrictMeter((3, 4), one_table=True)
    meter.rows(3, EVERY_MODEL + MODELS[profile])
    for total in [name.removesuffix("_t1") for name in meter.expected if name.endswith("_t1")]:
        meter.expected[total] = meter.expected[f"{total}_t1"] + meter.expected[f"{total}_t2"]
    if profile == "siemens-pac2200":
        meter.gap(3, 1, 68)
    return meter


@pytest.mark.parametrize("profile", MODELS)
def test_each_model_is_read_and_its_totals_hold_both_tariffs(profile):
    with pac(profile) as meter:
        meter.check(profile)


def test_a_scan_lists_the_candidates_only_while_there_is_a_frequency():
    with pac("siemens-pac3200") as meter:
        done = scan(meter.url)
        assert profiles(done) == {}
        assert all(profile in done.stdout for profile in MODELS)
        meter.set(3, 55, words("f", 0))
        assert "siemens" not in scan(meter.url).stdout
