"""The meters that TQ builds, against registers typed from their table."""

import pytest
from harness.library import StrictMeter, expand
from harness.raw_meter import words
from test_scan import profiles, scan

ROWS = """
    0 u32 0.1 W active_power_{import,export}
    4 u32 0.1 var reactive_power_{import,export}
    26 u32 0.001 Hz frequency
    40+40 u32 0.1 W active_power_import_{l1,l2,l3}
    42+40 u32 0.1 W active_power_export_{l1,l2,l3}
    44+40 u32 0.1 var reactive_power_import_{l1,l2,l3}
    46+40 u32 0.1 var reactive_power_export_{l1,l2,l3}
    60+40 u32 0.001 A current_{l1,l2,l3}
    62+40 u32 0.001 V voltage_{l1,l2,l3}_n
    64+40 i32 0.001 - power_factor_{l1,l2,l3}
    512 u64 0.0001 kWh active_energy_{import,export}
    520 u64 0.0001 kvarh reactive_energy_{import,export}
    592+80 u64 0.0001 kWh active_energy_import_{l1,l2,l3}
    596+80 u64 0.0001 kWh active_energy_export_{l1,l2,l3}"""
MODELS = ["kostal-ksem", "tq-em300", "b-control-em300", "siemens-pac1200"]


def tq():
    meter = StrictMeter((3,))
    meter.rows(3, ROWS)
    for name in expand("{active,reactive}_power@{,_l1,_l2,_l3}"):
        imported, exported = (meter.expected[name.replace("@", way)] for way in ("_import", "_export"))
        meter.expected[name.replace("@", "")] = imported - exported
    meter.set(3, 16, words("2I", 0, 5000), apparent_power_import=0, apparent_power_export=500.0, apparent_power=500.0)
    meter.set(3, 24, words("i", -900), power_factor=0.9)
    meter.set(3, 8192, [0x5233, 0x4842], model_code=0x4842)
    meter.set(
        3, 8212, words("32s32s", b"Energy Manager", b"30380912"), model="Energy Manager", serial_number="30380912"
    )
    for first, last in ((0, 145), (512, 791), (8192, 8243)):
        meter.gap(3, first, last)
    return meter


@pytest.mark.parametrize("profile", MODELS)
def test_each_model_is_read_and_its_powers_get_their_signs(profile):
    with tq() as meter:
        meter.check(profile)


def test_a_scan_lists_the_brands_only_with_the_code_of_tq():
    with tq() as meter:
        done = scan(meter.url)
        assert profiles(done) == {}
        assert all(profile in done.stdout for profile in MODELS)
        meter.set(3, 8192, [0])
        assert "kostal-ksem" not in scan(meter.url).stdout
