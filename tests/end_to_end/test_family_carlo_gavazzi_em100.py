"""Carlo Gavazzi's single-phase meters, against registers typed from their table."""

import pytest
from harness.library import StrictMeter, scanned, writes
from harness.raw_meter import words

EVERY_MODEL = """
    0x0000 i32 0.1 V voltage
    0x0004 i32 0.1 W active_power
    0x0006 i32 0.1 VA apparent_power
    0x0008 i32 0.1 var reactive_power
    0x000F i16 0.1 Hz frequency
    0x0010+16 i32 0.1 kWh active_energy_{import,export}
    0x0012+16 i32 0.1 kvarh reactive_energy_{import,export}"""
DOCUMENTED = """
    0x000A i32 0.1 W active_power_{mean,mean_max}
    0x0014 i32 0.1 kWh active_energy_import_partial
    0x0016 i32 0.1 kvarh reactive_energy_import_partial
    0x0018 i32 0.1 kWh active_energy_import_{t1,t2}"""
WRITES = {
    "reset_partial_energy": [(0x4000, 1)],
    "reset_energy": [(0x4001, 1)],
    "tariff 1": [(0x1201, 1)],
    "tariff 2": [(0x1201, 2)],
}


@pytest.mark.parametrize(("model", "code"), [("em111", 114), ("em112", 102), ("et112", 121), ("em511", None)])
def test_each_model_is_read_and_found(model, code):
    profile, commands = f"carlo-gavazzi-{model}", WRITES if code else {}
    with StrictMeter((3, 4, 6), 50, low_first=True, one_table=True) as meter:
        meter.rows(4, EVERY_MODEL)
        meter.set(4, 0x0002, words("i", -5250, low_first=True), current=5.25)
        meter.set(4, 0x000E, words("h", -900), power_factor=-0.9 if model == "em111" else 0.9)
        if code:
            meter.rows(4, DOCUMENTED)
            meter.gap(4, 0x00, 0x35)
            meter.set(3, 0x000B, [code], alone=True, model_code=code)
            meter.set(3, 0x1103, [0], measuring_mode="A")
            meter.set(3, 0x1200, [0, 1], tariffs_enabled=False, selected_tariff=1)
            meter.set(3, 0x5000, list(b"123456K"), serial_number="123456K")
        if model == "et112":
            meter.rows(4, "0x002C i32 36 s operating_time")
            commands = commands | {"reset_operating_time": [(0x4002, 1)]}
        meter.check(profile)
        if code:
            assert scanned(meter) == {profile}
    assert writes(profile) == commands
