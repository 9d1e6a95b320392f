"""Schneider's iEM3000, PM3200 and PM5000, against registers typed from their table."""

import json

import pytest
from harness.bridge import bus, device
from harness.library import StrictMeter
from harness.process import meter2mqtt
from harness.raw_meter import words
from test_scan import profiles, scan

EVERY_MODEL = """
    129 u32 1 - serial_number 1234567
    2999 f32 1 A current_{l1,l2,l3}
    3009 f32 1 A current_average
    3019 f32 1 V voltage_{l1_l2,l2_l3,l3_l1,ll_average}
    3027 f32 1 V voltage_{l1,l2,l3}_n
    3035 f32 1 V voltage_ln_average
    3053 f32 1000 W active_power{_l1,_l2,_l3,}
    3067 f32 1000 var reactive_power
    3075 f32 1000 VA apparent_power
    3109 f32 1 Hz frequency
    3203 i64 0.001 kWh active_energy_{import,export}
    3219 i64 0.001 kvarh reactive_energy_{import,export}"""
# The rows of the models whose names begin with each key.
ROWS = {
    ("iEM", "PM3"): "3517 i64 0.001 kWh active_energy_import_{l1,l2,l3}",
    "iEM": "45107 f32 1 kWh active_energy_import_partial",
    "PM": """
        3005 f32 1 A current_n
        3061 f32 1000 var reactive_power_{l1,l2,l3}
        3069 f32 1000 VA apparent_power_{l1,l2,l3}
        3077 f32 1 - power_factor_{l1,l2,l3}
        3235 i64 0.001 kVAh apparent_energy_{import,export}""",
    "PM5": """
        89 u16 1 - model_code 15270
        3085 f32 1 - cos_phi{_l1,_l2,_l3,}
        3763 f32 1000 W active_power_mean
        3767 f32 1000 W active_power_{trend,mean_max}
        21299 f32 1 % thd_current_{l1,l2,l3}
        21329 f32 1 % thd_voltage_{l1,l2,l3}""",
    "PM53": "4190 u16 1 - tariff 2",
    ("PM53", "PM3"): "4195 i64 0.001 kWh active_energy_import_{t1,t2,t3,t4}",
}
IEM = ["iEM3150", "iEM3155", "iEM3250", "iEM3255", "iEM3350", "iEM3355"]


def schneider(model):
    meter = StrictMeter((3, 16))
    meter.rows(3, EVERY_MODEL)
    for prefix, rows in ROWS.items():
        if model.startswith(prefix):
            meter.rows(3, rows)
    meter.set(3, 49, words("40s", model.encode().ljust(40)), model=model)
    meter.set(3, 2015, [11], wiring="four_wire")
    meter.set(3, 3083, words("f", 1.25), power_factor=0.75)
    meter.gap(3, 2999, 3110)
    meter.gap(3, 3203, 3242)
    return meter


@pytest.mark.parametrize("model", [*IEM, "PM3250", "PM5110", "PM5310", "PM5320", "PM5330", "PM5340"])
def test_each_model_is_read_and_recognised(model):
    profile = f"schneider-{model.lower()}"
    with schneider(model) as meter:
        meter.check(profile, absent=[".*_export"] if model in ("iEM3150", "iEM3250", "iEM3350") else [])
        assert profiles(scan(meter.url)) == {1: profile}


def test_fillers_are_null_and_power_factors_are_decoded():
    with schneider("PM5330") as meter:
        meter.set(3, 2015, [0], wiring=None)
        meter.set(3, 3005, [0xFFC0, 0], current_n=None)
        meter.set(3, 3061, [0x8000, 0x8000], reactive_power_l1=None)
        meter.set(3, 3077, words("2f", -1.25, -0.5), power_factor_l1=-0.75, power_factor_l2=-0.5)
        meter.set(3, 3085, words("f", 1.125), cos_phi_l1=0.875)
        meter.set(3, 3235, [0x8000, 0, 0, 0], apparent_energy_import=None)
        meter.set(3, 3239, [0xFFC0, 0, 0xFFC0, 0], apparent_energy_export=None)
        meter.set(3, 4190, [0], tariff=None)
        meter.check("schneider-pm5330")


def test_only_a_pm5000_resets_its_energy(bridge, client):
    assert json.loads(meter2mqtt("profiles", "--json", "schneider-iem3155").stdout)["commands"] == []
    with schneider("PM5110") as meter:
        meter.gap(3, 5249, 5250)
        bridge(bus(meter.url) + device("main", "schneider-pm5110", extra='allow_destructive = ["reset_energy"]'))
        client.wait_text("meter2mqtt/main/availability", "online")
        client.ask("main", "reset_energy")
        assert meter.writes() == ["10 14 81 00 02 04 07 E4 00 00"]
