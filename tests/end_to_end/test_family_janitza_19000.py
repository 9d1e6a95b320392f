"""Janitza's common block at 19000, against registers typed from its table."""

import pytest
from harness.bridge import bus, device
from harness.library import StrictMeter, configuration
from harness.process import meter2mqtt
from harness.raw_meter import words
from test_scan import as_pa, as_s2, profiles, scan

ALLOW = 'allow = ["reset_*"]\nallow_destructive = ["reset_*"]'
LIVE = """
    19000 f32 1 V voltage_{l1_n,l2_n,l3_n,l1_l2,l2_l3,l3_l1}
    19012 f32 1 A current_{l1,l2,l3}
    19020 f32 1 W active_power{_l1,_l2,_l3,}
    19028 f32 1 VA apparent_power{_l1,_l2,_l3,}
    19036 f32 1 var reactive_power{_l1,_l2,_l3,}
    19044 f32 1 - cos_phi_{l1,l2,l3}
    19050 f32 1 Hz frequency
    19110 f32 1 % thd_{voltage,current}_{l1,l2,l3}"""
PHASES_FIRST = "\n19062 f32 0.001 kWh active_energy_{import,export}{_l1,_l2,_l3,}"
ENERGY = """
    19054 f32 0.001 kWh active_energy_net{_l1,_l2,_l3,}
    19084 f32 0.001 kVAh apparent_energy
    19100 f32 0.001 kvarh reactive_energy_inductive
    19108 f32 0.001 kvarh reactive_energy_capacitive"""
COMMON = PHASES_FIRST + ENERGY
LISTED = COMMON + "\n19018 f32 1 A current_n\n19052 f32 1 - rotation_field -1"
UMG96RM = """
    754 u32 1 - serial_number 1234567
    769 u32 1 - model_code 5222036
    828 f32 1 - power_factor{_l1,_l2,_l3,}"""
MODELS = {f"umg96rm{version}": LISTED + UMG96RM for version in ("", "-e", "-p", "-cbm", "-m", "-pn")} | {
    "umg604": LISTED + "\n10176 u32 1 - serial_number 1234567\n9851+12 f32 0.001 kWh active_energy_{import,export}",
    "umg511": LISTED + "\n6943 u32 1 - serial_number 1234567",
    "umg512": LISTED + "\n6856 u32 1 - serial_number 1234567",
    "umg103-cbm": COMMON + "\n20016 u32 1 - model_code 5228001",
    "umg96-pq-l": COMMON + "\n194 u32 1 - model_code 45030080",
    "b23": COMMON,
}


def janitza(rows):
    meter = StrictMeter((3, 4, 6, 16), one_table=True)
    meter.rows(3, LIVE + rows)
    meter.set(3, 19044, words("f", -0.9), cos_phi_l1=0.9)
    meter.gap(3, 19000, 19121)
    return meter


@pytest.mark.parametrize("model", MODELS)
def test_each_model_is_read(model):
    with janitza(MODELS[model]) as meter:
        meter.check(f"janitza-{model}")


@pytest.mark.parametrize("model", ["umg801", "umg806"])
def test_the_owner_says_where_the_disputed_totals_are(model, tmp_path):
    total_first = "\n19062+8 f32 0.001 kWh active_energy_{import,export}"
    for layout, rows in (("phases_first", PHASES_FIRST), ("total_first", total_first)):
        with janitza(rows) as meter:
            meter.check(f"janitza-{model}", energy_layout=layout)
    done = meter2mqtt("check", "--config", configuration(tmp_path, meter.url, f"janitza-{model}"))
    assert done.returncode != 0 and "energy_layout" in done.stderr


@pytest.mark.parametrize("model", ["umg96rm", "umg103-cbm", "umg96-pq-l"])
def test_an_item_number_names_the_model(model):
    with janitza(MODELS[model]) as meter:
        assert profiles(scan(meter.url)) == {1: f"janitza-{model}"}


def test_the_block_alone_gives_candidates():
    with janitza(MODELS["umg604"]) as meter:
        done = scan(meter.url)
    assert profiles(done) == {}
    assert "janitza-umg604" in done.stdout and "janitza-umg512" in done.stdout


@pytest.mark.parametrize(("frequency", "volts"), [(50.0, 230.0), (0.0, 0.0)])
@pytest.mark.parametrize(("fill", "profile"), [(as_s2, "janitza-umg96-s2"), (as_pa, "janitza-umg96-pa")])
def test_the_umg96_s2_and_pa_keep_their_names_and_may_be_read(raw_meter, tmp_path, fill, profile, frequency, volts):
    meter = fill(raw_meter(), frequency, volts)
    meter.put(19000, words("3f", volts, volts, volts))
    meter.put(19050, words("f", frequency))
    assert profiles(scan(meter.url)) == {1: profile}
    meter.put(19050, words("f", 0))  # Without its own weak rule, the profile is judged by the others' rules.
    done = meter2mqtt("read", "--config", configuration(tmp_path, meter.url, "janitza-umg96rm"), "m")
    assert (done.returncode, "wrong" in done.stderr) == (0, False), done.stderr


@pytest.mark.parametrize(
    ("model", "registers"),
    [
        ("umg96rm", {"reset_extremes": 506, "reset_energy": 507}),
        ("umg604", {"reset_active_energy": 9997, "reset_reactive_energy": 9998, "reset_extremes": 9999}),
    ],
)
def test_each_reset_writes_1_to_its_register(bridge, client, model, registers):
    with janitza(MODELS[model]) as meter:
        bridge(bus(meter.url) + device("main", f"janitza-{model}", extra=ALLOW))
        client.wait_text("meter2mqtt/main/availability", "online")
        for command, register in registers.items():
            meter.gap(3, register, register)
            client.ask("main", command)
        assert meter.writes() == [f"10 {each >> 8:02X} {each & 255:02X} 00 01 02 00 01" for each in registers.values()]
