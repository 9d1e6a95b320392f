"""Inepro's PRO380 and its relatives, against registers typed from their table."""

import pytest
from harness.library import StrictMeter, scanned
from harness.raw_meter import words

ROWS = """
    0x5002 f32 1 V voltage_{l1,l2,l3}_n
    0x5008 f32 1 Hz frequency
    0x500C f32 1 A current_{l1,l2,l3}
    0x5012 f32 1000 W active_power{,_l1,_l2,_l3}
    0x501A f32 1000 var reactive_power{,_l1,_l2,_l3}
    0x5022 f32 1000 VA apparent_power{,_l1,_l2,_l3}
    0x502A f32 1 - power_factor{,_l1,_l2,_l3}
    0x6000 f32 1 kWh active_energy_total
    0x600C f32 1 kWh active_energy_import{,_t1,_t2,_l1,_l2,_l3}
    0x6018 f32 1 kWh active_energy_export{,_t1,_t2,_l1,_l2,_l3}
    0x6030 f32 1 kvarh reactive_energy_import
    0x603C f32 1 kvarh reactive_energy_export"""
MODELS = ["inepro-pro380", "wago-879-3000", "wago-879-3020", "wago-879-3040", "kdk-2pu-ct", "klefr-693x", "klefr-694x"]


def pro380():
    meter = StrictMeter((3,), 60)
    meter.rows(3, ROWS)
    meter.gap(3, 0x5000, 0x5031)
    meter.gap(3, 0x6000, 0x6047)
    meter.set(3, 0x4000, words("I", 21034567), serial_number=21034567)
    return meter


@pytest.mark.parametrize("profile", MODELS)
def test_each_model_is_read(profile):
    with pro380() as meter:
        if profile.startswith("kdk"):
            meter.gap(3, 0x401F, 0x4024)
        meter.check(profile)


def test_a_scan_lists_every_brand():
    with pro380() as meter:
        assert scanned(meter) == set(MODELS)


@pytest.mark.parametrize(("checksum", "ratio"), [(0x22291973, 40), (0x12345678, 1)])
def test_only_the_old_kdk_firmware_needs_the_transformer_ratio(checksum, ratio):
    with pro380() as meter:
        meter.set(3, 0x401F, [200, 5])
        meter.set(3, 0x4023, words("I", checksum))
        for name, unit in meter.units.items():
            if unit in ("A", "W", "var", "VA"):
                meter.expected[name] *= ratio
        meter.check("kdk-2pu-ct")
