"""Carlo Gavazzi's EM300, ET300, EM500, EM24-E1 and EM210, against registers typed from their tables."""

import pytest
from harness.library import StrictMeter, scanned, writes
from harness.raw_meter import words

EVERY_MODEL = """
    0x0000 i32 0.1 V voltage_{l1,l2,l3}_n
    0x0006 i32 0.1 V voltage_{l1_l2,l2_l3,l3_l1}
    0x000C i32 0.001 A current_{l1,l2,l3}
    0x0012 i32 0.1 W active_power_{l1,l2,l3}
    0x0018 i32 0.1 VA apparent_power_{l1,l2,l3}
    0x001E i32 0.1 var reactive_power_{l1,l2,l3}
    0x0024 i32 0.1 V voltage_{ln,ll}_average
    0x0028 i32 0.1 W active_power
    0x002A i32 0.1 VA apparent_power
    0x002C i32 0.1 var reactive_power
    0x002E i16 0.001 - power_factor_{l1,l2,l3}
    0x0033 i16 0.1 Hz frequency
    0x0034 i32 0.1 kWh active_energy_import
    0x0036 i32 0.1 kvarh reactive_energy_import
    0x004E i32 0.1 kWh active_energy_export"""
PHASES = """
    0x0040 i32 0.1 kWh active_energy_import_{l1,l2,l3}"""
COUNTERS = """
    0x003C i32 0.1 kWh active_energy_import_partial
    0x003E i32 0.1 kvarh reactive_energy_import_partial
    0x0046 i32 0.1 kWh active_energy_import_{t1,t2}
    0x0050 i32 0.1 kvarh reactive_energy_export"""
DEMAND = """
    0x0038 i32 0.1 W active_power_{mean,mean_max}"""
ET_AND_EM500 = """
    0x005A i32 36 s operating_time
    0x0082 i32 0.01 % thd_current_{l1,l2,l3}
    0x008A i32 0.01 % thd_voltage_{l1,l2,l3}"""
ONLY_ET = """
    0x0060 i32 0.1 kWh active_energy_export_{l1,l2,l3}"""
ONLY_EM500 = """
    0x0056 i32 0.1 kVAh apparent_energy
    0x053C i32 0.001 Hz frequency"""
EM300 = PHASES + COUNTERS + DEMAND
EM500 = PHASES + COUNTERS + ET_AND_EM500 + ONLY_EM500
# The model code, the longest read, and further rows.
MODELS = {
    "em330": (332, 50, EM300),
    "em340": (341, 50, EM300),
    "et330": (336, 50, EM300 + ET_AND_EM500 + ONLY_ET),
    "et340": (345, 50, EM300 + ET_AND_EM500 + ONLY_ET),
    "em24-e1": (1653, 50, PHASES),
    "em530": (1744, 50, EM500),
    "em540": (1763, 94, EM500),
    "em210": (None, 61, ""),
}


def gavazzi(model):
    code, longest, rows = MODELS[model]
    meter = StrictMeter((3, 4, 6), longest, low_first=True, one_table=True)
    meter.rows(4, EVERY_MODEL + rows)
    meter.set(4, 0x000C, words("i", -5250, low_first=True), current_l1=5.25)
    meter.set(4, 0x0018, [0xFFFF, 0x7FFF], apparent_power_l1=None)
    meter.set(4, 0x0031, words("hh", -900, 0), power_factor=-0.9 if COUNTERS in rows else 0.9, rotation_field=1)
    if code:
        meter.set(3, 0x000B, [code], alone=True, model_code=code)
        meter.set(3, 0x1002, [0], wiring="four_wire")
        meter.set(3, 0x5000, words("14s", b"BX1234567001K"), serial_number="BX1234567001K")
    if COUNTERS in rows:
        meter.set(3, 0x1103, [1], measuring_mode="B")
    if EM300 in rows:
        meter.gap(4, 0x00, 0x97 if ONLY_ET in rows else 0x5F)  # older EM300s refuse 0x60
        meter.set(3, 0x1200, [1, 2], tariffs_enabled=True, selected_tariff=2)
    return meter


@pytest.mark.parametrize("model", MODELS)
def test_each_model_is_read_and_found(model):
    with gavazzi(model) as meter:
        meter.check(f"carlo-gavazzi-{model}")
        if MODELS[model][0]:
            candidates = ["em530", "em540"] if model.startswith("em5") else [model]
            assert scanned(meter) == {f"carlo-gavazzi-{each}" for each in candidates}


@pytest.mark.parametrize(
    ("code", "wiring", "absent"),
    [
        (2, "split_phase", [".*_l3.*", "rotation_field"]),
        (3, "single_phase", [".*_l[23].*", "voltage_ll_average", "rotation_field"]),
        (9, None, []),
    ],
)
def test_only_a_known_wiring_hides_points(code, wiring, absent):
    with gavazzi("em340") as meter:
        meter.set(3, 0x1002, [code], wiring=wiring)
        meter.check("carlo-gavazzi-em340", absent)


def test_only_the_models_of_the_em300_document_have_commands():
    em340 = {
        "reset_partial_energy": [(0x4000, 1)],
        "reset_energy": [(0x4001, 1)],
        "tariff 1": [(0x1201, 1)],
        "tariff 2": [(0x1201, 2)],
    }
    assert writes("carlo-gavazzi-em340") == em340
    assert writes("carlo-gavazzi-et340") == em340 | {"reset_operating_time": [(0x4002, 1)]}
    assert writes("carlo-gavazzi-em540") == writes("carlo-gavazzi-em24-e1") == writes("carlo-gavazzi-em210") == {}
