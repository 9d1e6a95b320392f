"""Iskra's WM3M4, against registers typed from its table."""

import pytest
from harness.library import StrictMeter, expand
from harness.process import meter2mqtt
from harness.raw_meter import words

PLAIN = """
    172 i16 0.01 ° phase_angle -1234
    173 i16 0.01 ° phase_angle_{l1,l2,l3}
    182 u16 0.01 % thd_voltage_{l1,l2,l3}
    188 u16 0.01 % thd_current_{l1,l2,l3}
    418 i32 0.0001 kWh active_energy_import
    420 i32 0.01 kWh active_energy_export"""
# The address, unit and names, and the first value as 24 bits and a power of ten.
DECADES = [
    (105, "Hz", "frequency", 49987, -3),
    (107, "V", "voltage_{l1,l2,l3}_n", 2301, -1),
    (118, "V", "voltage_{l1_l2,l2_l3,l3_l1}", 39950, -2),
    (126, "A", "current_{l1,l2,l3}", 9000000, -6),
    (140, "W", "active_power{,_l1,_l2,_l3}", -123456, -3),
    (148, "var", "reactive_power{,_l1,_l2,_l3}", -700, 0),
    (156, "VA", "apparent_power{,_l1,_l2,_l3}", 620, 1),
]


def wm3m4(model):
    meter = StrictMeter((3, 4), 120)
    meter.rows(4, PLAIN)
    for address, unit, names, first, power in DECADES:
        for index, name in enumerate(expand(names)):
            registers = words("I", (power & 0xFF) << 24 | (first + index) & 0xFFFFFF)
            meter.set(4, address + 2 * index, registers, **{name: (first + index) * 10.0**power})
            meter.units[name] = unit
    meter.set(4, 164, [0x00FF, 9876, 0xFF00, 9000], power_factor=0.9876, power_factor_l1=-0.9)
    meter.set(4, 168, [0xFFFF, 8000, 0x0000, 7000], power_factor_l2=-0.8, power_factor_l3=0.7)
    meter.set(4, 414, words("2h", -1, 1))
    meter.set(4, 1, words("16s8s", model.encode().ljust(16), b"W4123456"), model=model, serial_number="W4123456")
    meter.gap(4, 100, 190)
    meter.gap(4, 400, 463)
    return meter


def scan(meter):
    return meter2mqtt("scan", meter.url, "--units", 1, "--timeout", "10s")


@pytest.mark.parametrize(("profile", "model"), [("iskra-wm3m4", "WM3M4"), ("iskra-wm3m4c", "WM3M4C")])
def test_each_model_is_read_and_recognised(profile, model):
    with wm3m4(model) as meter:
        meter.check(profile)
        assert f'\nprofile = "{profile}"' in scan(meter).stdout


def test_another_spelling_gives_both_candidates():
    with wm3m4("WM3M-4") as meter:
        assert "one of iskra-wm3m4, iskra-wm3m4c" in scan(meter).stderr
