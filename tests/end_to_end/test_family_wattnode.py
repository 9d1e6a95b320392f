"""The WattNode Modbus and SolarEdge's version of it, against registers typed from their table."""

import pytest
from harness.bridge import bus, device
from harness.library import StrictMeter
from harness.raw_meter import words

ALLOW = 'allow_destructive = ["reset_*"]'
ROWS = """
    1000 f32 1 kWh active_energy_{net,import}_partial
    1004 f32 1 kWh active_energy_{net,import}
    1008 f32 1 W active_power{,_l1,_l2,_l3}
    1016 f32 1 V voltage_{ln_average,l1_n,l2_n,l3_n}
    1024 f32 1 V voltage_{ll_average,l1_l2,l2_l3,l3_l1}
    1032 f32 1 Hz frequency
    1106 f32 1 kWh active_energy_import_{l1,l2,l3}_partial
    1112 f32 1 kWh active_energy_export{_partial,}
    1116 f32 1 kWh active_energy_export_{l1,l2,l3}_partial
    1122 f32 1 kvarh reactive_energy_net_partial
    1130 f32 1 kVAh apparent_energy_partial
    1140 f32 1 - power_factor_{l1,l2,l3}
    1146 f32 1 var reactive_power{,_l1,_l2,_l3}
    1154 f32 1 VA apparent_power{,_l1,_l2,_l3}
    1162 f32 1 A current_{l1,l2,l3}
    1168 f32 1 W active_power_{mean,mean_min,mean_max}
    1602 u16 1 A ct_primary 100
    1706 u16 1 - model_code 202
    1707 u16 1 - firmware 25"""


def wattnode():
    meter = StrictMeter((3, 4, 6), low_first=True, one_table=True)
    meter.rows(4, ROWS)
    meter.set(4, 1138, words("f", -0.9, low_first=True), power_factor=0.9)
    meter.gap(4, 1100, 1181)
    return meter


@pytest.mark.parametrize("profile", ["wattnode-wnc", "solaredge-se-mtr-3y"])
def test_each_model_is_read(profile):
    with wattnode() as meter:
        meter.check(profile)


def test_the_resets_use_function_06(bridge, client):
    with wattnode() as meter:
        meter.gap(3, 1619, 1620)
        bridge(bus(meter.url) + device("main", "wattnode-wnc", extra=ALLOW))
        client.wait_text("meter2mqtt/main/availability", "online")
        client.ask("main", "reset_partial_energy")
        client.ask("main", "reset_demand")
        assert meter.writes() == ["06 06 53 00 01", "06 06 54 00 01"]
