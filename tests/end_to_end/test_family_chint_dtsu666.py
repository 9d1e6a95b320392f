"""Chint's DTSU666, against registers typed from its table."""

import pytest
from harness.bridge import bus, device
from harness.library import StrictMeter
from harness.process import meter2mqtt
from harness.raw_meter import Refuse, words

PROFILE = "chint-dtsu666"


def dtsu666(energy=0x401E, ct=1, vt=1):
    meter = StrictMeter((3, 16), 34)
    meter.rows(3, f"0x2000 f32 {0.1 * vt} V voltage_{{l1_l2,l2_l3,l3_l1}} 4000")
    meter.rows(3, f"0x2006 f32 {0.1 * vt} V voltage_{{l1,l2,l3}}_n")
    meter.rows(3, f"0x200C f32 {0.001 * ct} A current_{{l1,l2,l3}}")
    meter.rows(3, f"0x2012 f32 {0.1 * ct * vt} W active_power{{,_l1,_l2,_l3}}")
    meter.rows(3, f"0x201A f32 {0.1 * ct * vt} var reactive_power{{,_l1,_l2,_l3}}")
    meter.rows(3, f"0x2050 f32 {0.1 * ct * vt} W active_power_mean")
    meter.rows(3, "0x202C f32 0.001 - power_factor_{l1,l2,l3}\n0x2044 f32 0.01 Hz frequency")
    meter.set(3, 0x202A, words("f", -900), power_factor=0.9)
    meter.set(3, 0x0003, [0], wiring="four_wire")
    meter.set(3, 0x0006, [ct, round(vt * 10)], ct_ratio=ct, vt_ratio=vt)
    if energy == 0x401E:
        quadrants = "{inductive_import,capacitive_export,inductive_export,capacitive_import}"
        meter.rows(3, f"0x401E+10 f32 {ct * vt} kWh active_energy_{{import,export}}")
        meter.rows(3, f"0x4032+10 f32 {ct * vt} kvarh reactive_energy_{quadrants}")
    else:
        meter.rows(3, f"0x101E f32 {ct * vt} kWh active_energy_import{{,_l1,_l2,_l3}}")
        meter.rows(3, f"0x1028 f32 {ct * vt} kWh active_energy_export{{,_l1,_l2,_l3}}")
        meter.gap(3, 0x401E, 0x4029)
    return meter


@pytest.mark.parametrize("energy", [0x101E, 0x401E])
def test_energy_is_found_and_the_ratios_apply(energy):
    with dtsu666(energy, ct=40, vt=2.5) as meter:
        meter.check(PROFILE)


def test_a_meter_may_refuse_the_place_that_it_does_not_use():
    def refuse(_unit, pdu):
        if pdu[1] == 0x40:
            raise Refuse(2)

    with dtsu666(0x101E) as meter:
        meter.hook = refuse
        meter.check(PROFILE)


@pytest.mark.parametrize(("address", "name"), [(0x401E, "active_energy_import"), (0x4028, "active_energy_export")])
def test_one_counter_above_zero_is_enough(address, name):
    with dtsu666() as meter:
        meter.set(3, address, [0, 0], **{name: 0})
        meter.check(PROFILE)


def test_ratios_of_zero_count_as_one():
    with dtsu666() as meter:
        meter.set(3, 0x0006, [0, 0])
        meter.check(PROFILE)


@pytest.mark.parametrize(
    ("code", "wiring", "absent"),
    [(1, "three_wire", [r"voltage_l\d_n", "(current|.*power)_l2", r"power_factor_l\d"]), (7, None, [])],
)
def test_only_a_known_wiring_hides_points(code, wiring, absent):
    with dtsu666() as meter:
        meter.set(3, 0x0003, [code], wiring=wiring)
        meter.check(PROFILE, absent)


def test_reset_energy(bridge, client):
    with dtsu666() as meter:
        meter.gap(3, 2, 2)
        bridge(bus(meter.url) + device("m", PROFILE, extra='allow = ["*"]\nallow_destructive = ["*"]'))
        client.wait_text("meter2mqtt/m/availability", "online")
        client.ask("m", "reset_energy", "PRESS")
        assert meter.writes() == ["10 00 02 00 01 02 00 01"]


def test_scan_names_it():
    with dtsu666() as meter:
        assert f'profile = "{PROFILE}"' in meter2mqtt("scan", meter.url, "--units", 1, "--timeout", "10s").stdout
