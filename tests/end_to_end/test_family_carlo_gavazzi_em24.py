"""Carlo Gavazzi's EM24-DIN and its Phoenix Contact twin, against registers typed from its table."""

from harness.library import StrictMeter, scanned, writes
from harness.raw_meter import words

ROWS = """
    0x0000 i32 0.1 V voltage_{l1,l2,l3}_n
    0x0006 i32 0.1 V voltage_{l1_l2,l2_l3,l3_l1}
    0x000C i32 0.001 A current_{l1,l2,l3}
    0x0012 i32 0.1 W active_power_{l1,l2,l3}
    0x0018 i32 0.1 VA apparent_power_{l1,l2,l3}
    0x001E i32 0.1 var reactive_power_{l1,l2,l3}
    0x0024 i32 0.1 V voltage_{ln,ll}_average
    0x0028+6 i32 0.1 W active_power{,_mean}
    0x002A+6 i32 0.1 VA apparent_power{,_mean}
    0x002C i32 0.1 var reactive_power
    0x0032 i16 0.001 - power_factor_{l1,l2,l3}
    0x0037 i16 0.1 Hz frequency
    0x0038 i32 0.1 W active_power_mean_max
    0x003A i32 0.1 VA apparent_power_mean_max
    0x003E+4 i32 0.1 kWh active_energy_import{,_partial}
    0x0040+4 i32 0.1 kvarh reactive_energy_import{,_partial}
    0x0046 i32 0.1 kWh active_energy_import_{l1,l2,l3}
    0x004C i32 0.1 kWh active_energy_import_{t1,t2,t3,t4}
    0x005C i32 0.1 kWh active_energy_export
    0x005E i32 0.1 kvarh reactive_energy_export
    0x0060 i32 36 s operating_time"""


def em24():
    meter = StrictMeter((3, 4, 6), 11, low_first=True, one_table=True)
    meter.rows(4, ROWS)
    meter.gap(4, 0x00, 0x67)
    meter.set(4, 0x000C, words("i", -5250, low_first=True), current_l1=5.25)
    meter.set(4, 0x0035, words("hh", -900, -1), power_factor=0.9, rotation_field=-1)
    return meter


def test_the_em24_is_read_and_found():
    with em24() as meter:
        meter.set(3, 0x000B, [72], alone=True, model_code=72)
        meter.set(3, 0x0301, [3], alone=True, tariff=4)
        meter.set(3, 0x1102, [4], wiring="three_wire")
        meter.set(3, 0x1300, words("14s", b"BN1234567001K"), serial_number="BN1234567001K")
        meter.check("carlo-gavazzi-em24")
        assert scanned(meter) == {"carlo-gavazzi-em24"}
    assert writes("carlo-gavazzi-em24") == {
        "reset_energy": [(0x3001, 1)],
        "reset_partial_energy": [(0x3002, 1)],
        "reset_operating_time": [(0x3003, 1)],
        "reset_extremes": [(0x3005, 1)],
    }


def test_the_phoenix_has_the_same_measurements_and_no_commands():
    with em24() as meter:
        meter.check("phoenix-eem-350-d-mcb")
    assert writes("phoenix-eem-350-d-mcb") == {}


def test_an_overflow_is_null_whatever_its_low_word():
    with em24() as meter:
        for address, name in {0x0C: "current_l1", 0x28: "active_power", 0x3E: "active_energy_import"}.items():
            meter.set(4, address, [0x0000, 0x7FFF], **{name: None})
        meter.check("phoenix-eem-350-d-mcb")
