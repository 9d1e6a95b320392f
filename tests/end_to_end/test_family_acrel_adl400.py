"""Acrel's ADL400 and DTSD1352, against registers typed from their table."""

import pytest
from harness.library import StrictMeter
from harness.process import meter2mqtt
from harness.raw_meter import words


def acrel(profile, ct=1, vt=1):
    meter = StrictMeter((3,))
    meter.rows(3, f"0x000A+10 u32 {0.01 * ct * vt} kWh active_energy_{{import,export}}")
    meter.rows(3, f"0x0028+10 u32 {0.01 * ct * vt} kvarh reactive_energy_{{import,export}}")
    meter.rows(3, f"0x0061 u16 {0.1 * vt} V voltage_{{l1,l2,l3}}_n")
    meter.rows(3, f"0x0064 u16 {0.01 * ct} A current_{{l1,l2,l3}}")
    meter.rows(3, "0x0077 u16 0.01 Hz frequency")
    meter.rows(3, f"0x0078 u16 {0.1 * vt} V voltage_{{l1_l2,l2_l3,l3_l1}}")
    meter.rows(3, f"0x0164 i32 {ct * vt} W active_power{{_l1,_l2,_l3,}}")
    meter.rows(3, f"0x016C i32 {ct * vt} var reactive_power{{_l1,_l2,_l3,}}")
    meter.rows(3, f"0x017A u32 {ct * vt} VA apparent_power")
    meter.set(3, 0x017F, words("h", -900), power_factor=0.9)
    meter.set(3, 0x008D, [vt, ct], vt_ratio=vt, ct_ratio=ct)
    if profile == "acrel-adl400":
        meter.rows(3, f"0x0087 u32 {0.01 * ct * vt} kWh active_energy_import_{{l1,l2,l3}}")
        meter.rows(3, f"0x0174 u32 {ct * vt} VA apparent_power_{{l1,l2,l3}}")
        meter.rows(3, "0x017C i16 0.001 - power_factor_{l1,l2,l3}")
        meter.rows(3, f"0x0198 u16 {ct * vt} W active_power_{{import,export}}_mean")
        meter.set(3, 0xF009, [0xA400], model_code=0xA400)
    return meter


@pytest.mark.parametrize("profile", ["acrel-adl400", "acrel-dtsd1352"])
def test_the_ratios_apply(profile):
    with acrel(profile, ct=5, vt=2) as meter:
        meter.check(profile)


def test_ratios_of_zero_count_as_one():
    with acrel("acrel-adl400") as meter:
        meter.set(3, 0x008D, [0, 0])
        meter.check("acrel-adl400")


def test_scan_names_the_adl400():
    with acrel("acrel-adl400") as meter:
        assert 'profile = "acrel-adl400"' in meter2mqtt("scan", meter.url, "--units", 1, "--timeout", "10s").stdout
