"""The first version of Eastron's SDM72DM, against registers typed from its table."""

from harness.library import StrictMeter, scanned

ROWS = """
    0x0034 f32 1 W active_power
    0x0048 f32 1 kWh active_energy_{import,export}
    0x0156 f32 1 kWh active_energy_total
    0x0180 f32 1 kWh active_energy_total_partial
    0x0184 f32 1 kWh active_energy_{import,export}_partial
    0x0500 f32 1 W active_power_{import,export}"""


def test_it_is_read_and_found():
    with StrictMeter((3, 4, 16), even=True, pause=0.06) as meter:
        meter.rows(4, ROWS)
        meter.set(3, 0xFC02, [0x84], alone=True, model_code=0x84)
        meter.check("eastron-sdm72-v1")
        assert scanned(meter) == {"eastron-sdm72-v1"}
