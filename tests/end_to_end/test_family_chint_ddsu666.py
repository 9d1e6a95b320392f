"""Chint's DDSU666, against registers typed from its table."""

from harness.library import StrictMeter
from harness.process import meter2mqtt
from harness.raw_meter import words

TABLE = """
    0x2000 f32 1 V voltage
    0x2002 f32 1 A current
    0x2004 f32 1000 W active_power
    0x2006 f32 1000 var reactive_power
    0x2008 f32 1000 VA apparent_power
    0x200E f32 1 Hz frequency
    0x4000+10 f32 1 kWh active_energy_{import,export}"""


def ddsu666():
    meter = StrictMeter((3, 4), 16, one_table=True)
    meter.rows(3, TABLE)
    meter.set(3, 0x200A, words("f", -0.9), power_factor=0.9)
    meter.gap(3, 0x2000, 0x200F)
    return meter


def test_every_point():
    with ddsu666() as meter:
        meter.check("chint-ddsu666")


def test_scan_names_it():
    with ddsu666() as meter:
        assert 'profile = "chint-ddsu666"' in meter2mqtt("scan", meter.url, "--units", 1, "--timeout", "10s").stdout
