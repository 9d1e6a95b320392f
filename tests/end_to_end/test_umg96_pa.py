"""The UMG 96-PA and 96-PA-MID against registers placed as document 2.061.029.1 lists them."""

import calendar
import math
from datetime import UTC, datetime

import pytest
from harness.bridge import bus, device
from harness.raw_meter import words

L123 = ["_l1", "_l2", "_l3"]
L123_SUM = [*L123, ""]
EPOCH = 1_772_366_400  # 2026-03-01T12:00:00Z


def rows(stems, phases=L123_SUM, suffixes=("",)):
    """Names in the manual's order: the phase runs fastest, then the suffix."""
    return [stem + phase + suffix for stem in stems.split() for suffix in suffixes for phase in phases]


def spectrum(of):
    return [f"harmonic_{of}{phase}_h{order}" for phase in L123 for order in range(1, 26, 2)]


def months(stem):
    return [f"{stem}_{month.lower()}_{year}_year" for year in ("even", "odd") for month in calendar.month_name[1:]]


VOLTAGES = rows("voltage", ["_l1_n", "_l2_n", "_l3_n", "_l1_l2", "_l2_l3", "_l3_l1"])
CURRENTS = rows("current", [*L123, "_n"])
SEQUENCES = rows("voltage current", ["_zero_sequence", "_positive_sequence", "_negative_sequence"])
BASICS = VOLTAGES + CURRENTS + rows("active_power reactive_power apparent_power cos_phi")
BASICS += rows("active_power_fundamental", L123)
DISTORTION = [*rows("thd_voltage thd_current", L123), "frequency", *SEQUENCES, *rows("distortion_power")]
SPECTRA = spectrum("voltage") + spectrum("current")
TDD = rows("tdd_current", L123)
PHASORS = [f"{of}_fundamental_{x}{n}" for of in ("voltage", "current") for n in L123 for x in ("real", "imaginary")]

# Each run of floats: its group, its first and its last address, its rows in order, their suffix, and its first time.
FLOATS = [
    ("live", 1000, 1056, BASICS, "", None),
    ("harmonics", 1058, 1212, SPECTRA, "", None),
    ("live", 1214, 1226, DISTORTION[:7], "", None),
    ("power_quality", 1228, 1238, SEQUENCES, "", None),
    ("live", 1240, 1246, rows("distortion_power"), "", None),
    ("power_quality", 1250, 1280, [*PHASORS, "frequency_200ms", *TDD], "", None),
    ("power_quality", 1282, 1292, rows("crest_factor_voltage crest_factor_current", L123), "", None),
    ("means", 2000, 2056, BASICS, "_mean", None),
    ("harmonic_means", 2058, 2212, SPECTRA, "_mean", None),
    ("means", 2214, 2252, DISTORTION + TDD, "_mean", None),
    ("extremes", 3000, 3056, BASICS, "_max", 3300),
    ("harmonic_extremes", 3058, 3212, SPECTRA, "_max", 3358),
    ("extremes", 3214, 3246, DISTORTION, "_max", 3514),
    ("extremes", 3248, 3262, CURRENTS + rows("active_power"), "_mean_max", 3548),
    ("extremes", 3264, 3268, TDD, "_max", 3564),
    ("extremes", 4000, 4018, VOLTAGES + rows("cos_phi"), "_min", 4200),
    ("harmonic_extremes", 4020, 4096, spectrum("voltage"), "_min", 4220),
    ("extremes", 4098, 4104, [*rows("thd_voltage", L123), "frequency"], "_min", 4298),
    ("extremes", 4106, 4118, SEQUENCES[:3] + rows("active_power"), "_min", 4306),
]
for rank, start in ((1, 7000), (2, 7060), (3, 7120)):
    FLOATS += [
        ("peaks", start, start + 4, CURRENTS[:3], f"_peak_{rank}", start + 6),
        ("peaks", start + 12, start + 18, rows("apparent_power"), f"_peak_{rank}", start + 20),
        ("peaks", start + 28, start + 34, rows("active_power_import"), f"_peak_{rank}", start + 36),
        ("peaks", start + 44, start + 50, rows("active_power_export"), f"_peak_{rank}", start + 52),
    ]
TARIFFS = ("", "_t1", "_t2")
DOUBLES = [
    ("energy", 6000, 6140, rows("active_energy_import apparent_energy reactive_energy_inductive", suffixes=TARIFFS)),
    ("energy", 6144, 6172, rows("active_energy_export reactive_energy_capacitive")),
    ("energy", 6176, 6180, ["active_energy_net", "reactive_energy_net"]),
    ("energy", 6184, 6212, rows("reactive_energy_inductive_import reactive_energy_capacitive_import")),
    ("energy", 6216, 6244, rows("reactive_energy_inductive_export reactive_energy_capacitive_export")),
    ("monthly", 6248, 6436, months("active_energy_import") + months("apparent_energy")),
    ("monthly", 6900, 6992, months("reactive_energy_inductive")),
]
EVERYTHING = 'allow = ["*"]\nallow_destructive = ["*"]\ntime_zone = "Europe/Berlin"'


@pytest.fixture
def meter(raw_meter):
    """Each value is made from its address. `expected` is what the bridge should make of them, by group."""
    meter = raw_meter(functions=(3, 4, 6, 16))
    meter.put(1248, words("f", -1))
    meter.put(911, words("I", 43005678))
    meter.expected = {"live": {"rotation_field": -1}, "identity": {"serial_number": 43005678}}
    for group, first, last, names, suffix, first_time in FLOATS:
        state = meter.expected.setdefault(group, {})
        for name, address in zip(names, range(first, last + 1, 2), strict=True):
            meter.put(address, words("f", address + 0.5))
            state[name + suffix] = address + 0.5
            if first_time:
                at = first_time + address - first
                meter.put(at, words("I", EPOCH + at))
                state[f"{name}{suffix}_time"] = f"{datetime.fromtimestamp(EPOCH + at, UTC):%FT%T}.000Z"
    for group, first, last, names in DOUBLES:
        for name, address in zip(names, range(first, last + 1, 4), strict=True):
            meter.put(address, words("d", address * 1e6 + 1))
            meter.expected.setdefault(group, {})[name] = float(f"{address}000.001")
    return meter


def tables(meter, profile="janitza-umg96-pa"):
    return bus(meter.url) + device("main", profile, extra=EVERYTHING)


def read_all(configure, meter, **model):
    groups = configure(tables(meter, **model)).read("main", "all")
    return {group: {name: value for name, value in state.items() if name != "time"} for group, state in groups.items()}


def test_every_row_is_at_its_address(configure, meter):
    groups = read_all(configure, meter)
    assert groups == meter.expected
    assert groups["live"]["current_l1"] == 1012.5  # a power factor on the 96-S2
    assert groups["extremes"]["voltage_l2_l3_min"] == 4008.5
    assert groups["extremes"]["frequency_min_time"] == "2026-03-01T13:11:44.000Z"  # 4304 s after noon
    assert groups["energy"]["active_energy_export_l1"] == 6144000.001


def test_live_is_two_requests(configure, meter):
    configure(bus(meter.url) + device("main", "janitza-umg96-pa", extra="verify_profile = false")).read("main", "live")
    assert set(meter.reads()) - {(911, 2)} == {(1000, 58), (1214, 36)}  # 911 is the identity


def test_what_is_invalid_is_null(configure, meter):
    meter.put(1000, words("f", math.nan))
    meter.put(3300, [0, 0])
    meter.put(6012, words("d", math.inf))
    groups = read_all(configure, meter)
    assert groups["live"]["voltage_l1_n"] is None
    assert groups["energy"]["active_energy_import"] is None
    assert (groups["extremes"]["voltage_l1_n_max"], groups["extremes"]["voltage_l1_n_max_time"]) == (3000.5, None)


def test_counters_are_preset_and_reset(bridge, client, meter):
    bridge(tables(meter))
    client.wait_text("meter2mqtt/main/availability", "online")
    for command, value in (("tariff", "1"), ("reset_extremes", "")):
        assert "documents no register" in client.ask("main", command, value)["message"]
    assert client.ask("main", "preset_active_energy_import", "-1")["error"] == "invalid_value"
    assert client.ask("main", "preset_active_energy_import_may_odd_year", "1")["error"] == "unknown_command"

    preset = client.ask("main", "preset_active_energy_import", "1234.5")
    assert (preset["confirmed"], preset["previous"]) == (True, {"active_energy_import": 6012000.001})
    client.wait_json("meter2mqtt/main/state/energy", lambda state: state["active_energy_import"] == 1234.5)
    assert client.ask("main", "preset_active_energy_net", "-0.002")["confirmed"]
    assert client.ask("main", "reset_reactive_energy_capacitive_export")["confirmed"]
    assert meter.writes() == [
        "10 17 7C 00 04 08 41 32 D6 44 00 00 00 00",
        "10 18 20 00 04 08 C0 00 00 00 00 00 00 00",
        "10 18 64 00 04 08 00 00 00 00 00 00 00 00",
    ]

    before = dict(meter.registers)
    reset = client.ask("main", "reset_energy")
    assert reset["confirmed"]
    assert reset["previous"].keys() == meter.expected["energy"].keys()
    assert meter.registers == before | dict.fromkeys(range(6000, 6248), 0)


def test_the_mid_model_has_two_more_counters(configure, meter):
    meter.put(6444, words("2d", 1500, 2500))
    meter.expected["energy"] |= {"active_energy_import_mid": 1.5, "active_energy_export_mid": 2.5}
    assert read_all(configure, meter, profile="janitza-umg96-pa-mid") == meter.expected


def test_no_counter_of_the_mid_model_is_written(bridge, client, meter):
    meter.put(6444, words("2d", 1500, 2500))
    bridge(bus(meter.url) + device("main", "janitza-umg96-pa-mid", extra=EVERYTHING))
    client.wait_text("meter2mqtt/main/availability", "online")
    assert "billing meter" in client.ask("main", "reset_energy")["message"]
    since = client.mark()
    for counter in meter.expected["energy"]:
        client.publish(f"meter2mqtt/main/set/preset_{counter}", "1")
        client.publish(f"meter2mqtt/main/set/reset_{counter}")
    results = client.wait_count("meter2mqtt/main/result/#", 124, since)
    assert {result.json["error"] for result in results} == {"device_refused", "unknown_command"}
    assert meter.writes() == []
