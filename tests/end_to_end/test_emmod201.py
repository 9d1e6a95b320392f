"""The A210, A220 and A230 against registers and frames typed from the EMMOD201's manual."""

import struct

import pytest
from harness.bridge import bus, device
from harness.camille_bauer import emmod201, f32, flat, refused, series, u32
from harness.process import wait_until

PHASES = "l1 l2 l3 -"
PAIRS = "l1_n l2_n l3_n l1_l2 l2_l3 l3_l1"
AGES = "- previous_1 previous_2 previous_3 previous_4"
POWERS = "active_power_import reactive_power_inductive apparent_power active_power_export reactive_power_capacitive"
NINE = range(1, 10)
EVERYTHING = 'allow = ["*"]\nallow_destructive = ["*"]'


def tables(meter, extra="", bus_extra=""):
    return bus(meter.url, bus_extra) + device("main", "camille-bauer-emmod201", 17, extra)


def read_all(configure, meter):
    groups = configure(tables(meter)).read("main", "all")
    assert refused(meter) == []
    return {name: flat({name: group}) for name, group in groups.items()}


def tenths(template, parts, first):
    return {name: address / 10 for name, address in series(template, parts, first, 1).items()}


def spectra(suffix, first):
    points = {}
    for index, channel in enumerate(series("voltage_{}", "l1 l2 l3", 0) | series("current_{}", "l1 l2 l3", 0)):
        points |= tenths(f"harmonic_ratio_{channel}_h{{}}{suffix}", range(2, 16), first + 14 * index)
    return points


def test_every_value_of_an_a230_comes_from_its_address(raw_meter, configure):
    meter = emmod201(raw_meter)
    for address, value in {156: 50, 158: 0.1, 160: 0.2, 162: 0.3, 164: -1, 278: 45, 280: 65}.items():
        meter.put(address, f32(value))
    meter.put(270, f32(0.5) + f32(0.6) + f32(0.7) + f32(0.8))
    groups = read_all(configure, meter)

    assert groups["live"] == (
        series("voltage_{}", PAIRS, 102)
        | series("current_{}", "l1 l2 l3", 116)
        | {"current_n": 130, "frequency": 50}
        | series("active_power_{}", PHASES, 132)
        | series("reactive_power_{}", PHASES, 140)
        | series("apparent_power_{}", PHASES, 148)
        | {"power_factor_l1": 0.1, "power_factor_l2": 0.2, "power_factor_l3": 0.3, "power_factor": -1}
        | series("{}", "voltage_ln_average current_average voltage_n_pe", 166)
        | {"unbalance_voltage": 18.4}
        | tenths("thd_voltage_{}", "l1 l2 l3", 185)
        | tenths("thd_current_{}", "l1 l2 l3", 188)
    )
    assert groups["harmonics"] == spectra("", 600)
    assert groups["harmonic_extremes"] == spectra("_max", 707)
    assert groups["extremes"] == (
        series("voltage_{}_max", PAIRS, 202)
        | series("current_{}_max", "l1 l2 l3", 216)
        | series("current_{}_max", "l1_mean l2_mean l3_mean n", 224)
        | series("active_power_{}_max", PHASES, 232)
        | series("reactive_power_{}_max", PHASES, 240)
        | series("apparent_power_{}_max", PHASES, 248)
        | series("voltage_{}_min", PAIRS, 258)
        | {"power_factor_inductive_import_min": 0.5, "power_factor_capacitive_import_min": 0.6}
        | {"power_factor_inductive_export_min": 0.7, "power_factor_capacitive_export_min": 0.8}
        | {"frequency_min": 45, "frequency_max": 65, "voltage_n_pe_max": 282, "unbalance_voltage_max": 70}
        | tenths("thd_voltage_{}_max", "l1 l2 l3", 701)
        | tenths("thd_current_{}_max", "l1 l2 l3", 704)
        | series("{}_mean_max", POWERS, 330)
        | series("{}_mean_min", POWERS, 340)
        | series("custom_{}_mean_max", NINE, 840)
        | series("custom_{}_mean_min", NINE, 858)
    )
    means = series("current_{}_mean", "l1 l2 l3", 124) | series("{}_trend", POWERS, 172)
    for power, first in series("{}", POWERS, 350, 10).items():
        means |= series(power + "_mean_{}", AGES, first)
    assert groups["means"] == means | series("custom_{}_trend", NINE, 800) | series("custom_{}_mean", NINE, 818)
    counters = "active_energy_import active_energy_export reactive_energy_inductive reactive_energy_capacitive"
    assert groups["energy"] == (
        series("{}_t1", counters, 3000, 40) | series("{}_t2", counters, 3020, 40) | series("{}", counters, 6020, 80)
    )
    assert groups["identity"] == {
        "firmware": "2.14",
        "module_firmware": "1.02",
        "input_range_current": 5,
        "input_range_voltage": 500,
        "calibration_frequency": 50,
        "model": "A230",
    }


def test_the_manuals_examples_and_invalid_values(raw_meter, configure):
    meter = emmod201(raw_meter)
    meter.put(108, [0xCCCD, 0x428D])
    meter.put(300, u32(12056) + u32(0xFFFFFFFF))
    for address, value in {116: 9.99e30, 238: 9.99e31, 156: 44.99, 280: 65.01, 164: -1.01, 270: 1.2}.items():
        meter.put(address, f32(value))
    points = flat(read_all(configure, meter))
    assert (points["voltage_l1_l2"], points["active_energy_import_t1"]) == (70.9, 120560)
    assert points["active_energy_import"] == 120560 + 42949672950
    invalid = "current_l1 active_power_max frequency frequency_max power_factor power_factor_inductive_import_min"
    assert [points[name] for name in invalid.split()] == [None] * 6


def test_a_custom_mean_has_the_invalid_markers_of_its_source(raw_meter, configure):
    meter = emmod201(raw_meter)
    meter.put(565, [25 << 8 | 25, 26 << 8 | 29, 6 << 8 | 6])  # two frequencies, power factors and currents
    for first in 800, 818, 840, 858:
        meter.put(first, [word for value in (44.99, 50, 1.2, -0.5, 9.99e30, 1.2) for word in f32(value)])
    points = flat(read_all(configure, meter))
    for statistic in "trend", "mean", "mean_max", "mean_min":
        assert [points[f"custom_{n}_{statistic}"] for n in range(1, 7)] == [None, 50, None, -0.5, None, 1.2]


def test_settings_and_what_follows_from_them(raw_meter, configure):
    meter = emmod201(raw_meter)
    meter.put(400, [0x0064])
    meter.put(500, [10, 5000, 200, 100, 750, 500, 0x0002, 0xFEFF, 0x0C11, *struct.unpack("<2H", b"Hall")])
    meter.put(533, [12000, 1, 0x10000 - 12000, 2, 0x040C, 0x0C03, 0x4F41, 0x2A00, 0x84FE])
    meter.put(564, [0x0100, 0xFF19, 0xFFFF, 0xFFFF, 0xFFFF, 0x0040])
    meter.put(950, [0x2B03, 16000, 1004])
    groups = read_all(configure, meter)

    expected = {
        "output_2_pulse_rate": 5000,
        "voltage_transformer_primary": 20000,
        "voltage_transformer_secondary": 100,
        "current_transformer_primary": 75,
        "current_transformer_secondary": 5,
        "unit_address": 17,
        "baud_rate": 19200,
        "framing": "8E1",
        "description": "Hall",
        "output_1_limit_on": 12000,
        "output_1_limit_off": -12000,
        "display_brightness": 12,
        "display_page": 3,
        "output_1_function": "frequency",
        "output_2_function": "pulse_import_t1_kwh",
        "mean_interval": 900,
        "input_function": "tariff",
        "logger_mode": "endless",
        "logger_active_power_export": True,
        "logger_reactive_power_import": False,
        "logger_custom_9": True,
        "rated_frequency": 60,
        "sample_at_rated_frequency": True,
        "display_mode": "loop",
        "display_loop_time": 32,
        "reactive_mode": "import_export",
        "custom_1_source": "frequency",
        "custom_2_source": "none",
        "custom_9_source": "reactive_power_capacitive_or_export_l3",
    }
    assert {name: groups["settings"][name] for name in expected} == expected
    assert groups["logger"] == (
        {"logger_power_failures": 3, "logger_full": True, "logger_value_count": 16000}
        | {f"logger_power_failure_{n}_address": 1004 if n == 1 else None for n in range(1, 11)}
    )
    # Output 2 sends pulses, so its bit means nothing.
    assert groups["status"] == {"tariff": 2, "output_1": True}
    assert (groups["energy"]["reactive_energy_import_t1"], groups["means"]["reactive_power_export_mean"]) == (3080, 390)
    assert not [name for name in groups["energy"] | groups["means"] if "inductive" in name or "capacitive" in name]
    assert [name for name in groups["means"] if name.startswith("custom") and "mean" in name] == [
        "custom_1_mean",
        "custom_9_mean",
    ]


@pytest.mark.parametrize(("model", "order"), [("A210", "<"), ("A220", ">")])
def test_the_smaller_models_are_asked_only_for_what_they_have(raw_meter, configure, model, order):
    meter = emmod201(raw_meter, model)
    meter.put(410, struct.unpack(order + "2H", model.encode()))
    meter.put(270, f32(0.5))
    groups = read_all(configure, meter)
    points = flat(groups)
    assert "harmonics" not in groups
    assert points["model"] == model
    assert (points["active_power_mean"], points["reactive_power_mean_previous_4"]) == (350, 368)
    assert (points["reactive_energy_capacitive_t2"], points["power_factor_inductive_min"]) == (3140, 0.5)


@pytest.mark.parametrize(
    ("code", "wiring"),
    [
        (0b00000, "single_phase"),
        (0b00001, "three_wire_balanced"),
        (0b00010, "four_wire_balanced"),
        (0b10011, "three_wire_unbalanced"),
        (0b00011, "three_wire_aron"),
        (0b10100, "four_wire_open_y"),
    ],
)
def test_the_wiring_decides_which_points_exist(raw_meter, configure, code, wiring):
    groups = read_all(configure, emmod201(raw_meter, wiring=code | 0b11100000))
    assert groups["settings"]["wiring"] == wiring
    currents = series("current_{}", "l1 l2 l3", 116)
    if code <= 2:
        expected, channel = {"voltage": 100, "current": 114}, ""
    elif wiring.startswith("three"):
        expected, channel = series("voltage_{}", "l1_l2 l2_l3 l3_l1", 108) | currents, "_l1_l2"
    else:
        expected, channel = series("voltage_{}", PAIRS, 102) | currents | {"current_n": 130}, "_l1"
    assert {name: value for name, value in groups["live"].items() if value and 100 <= value <= 130} == expected
    average = {"": [], "_l1_l2": ["voltage_ll_average"], "_l1": ["voltage_ln_average"]}[channel]
    assert [name for name, value in groups["live"].items() if value == 166] == average
    assert groups["live"][f"thd_voltage{channel}"] == 18.5
    assert groups["harmonics"][f"harmonic_ratio_voltage{channel}_h15"] == 61.3


def test_commands_send_the_manuals_frames(raw_meter, bridge, client):
    meter = emmod201(raw_meter)
    meter.put(400, [0x0060])
    bridge(tables(meter, EVERYTHING))
    client.wait_text("meter2mqtt/main/availability", "online")
    for command, value, frame, confirmed in [
        ("output_1", "ON", "10 01 8F 00 01 02 21 00", False),
        ("output_1", "OFF", "10 01 8F 00 01 02 01 00", False),
        ("output_2", "ON", "10 01 8F 00 01 02 42 00", False),
        ("output_2", "OFF", "10 01 8F 00 01 02 02 00", False),
        ("tariff", "2", "10 01 8F 00 01 02 0C 00", True),
        ("tariff", "1", "10 01 8F 00 01 02 08 00", True),
        ("sync", "", "10 01 8F 00 01 02 00 08", False),
        ("reset_extremes", "", "10 01 AD 00 03 06 3F FF 3F FF 3F FF", False),
        ("reset_extremes", "voltage_min", "10 01 AD 00 01 02 00 40", False),
        ("reset_extremes", "custom_9_mean", "10 01 AE 00 02 04 20 00 20 00", False),
        ("preset_active_energy_import_t2", "169082980", "10 01 2D 00 02 04 00 0A 01 02", True),
        ("reset_reactive_energy_capacitive_t2", "", "10 01 A3 00 01 02 00 80", True),
        ("reset_energy", "", "10 01 A3 00 01 02 00 FF", True),
        ("clear_load_profile", "", "10 03 C9 00 01 02 00 01", False),
        ("restart_interval", "", "10 03 C9 00 01 02 00 02", False),
        ("display_brightness", "12", "10 02 18 00 01 02 04 0C", True),
        ("mean_interval", "900", "10 02 1A 00 01 02 0F 80", True),
        ("output_2_bus_control", "OFF", "10 02 1A 00 01 02 0F 00", True),
        ("current_transformer_primary_exponent", "-2", "10 01 FA 00 01 02 00 FE", True),
    ]:
        since = len(meter.requests)
        result = client.ask("main", command, value)
        assert (result["status"], result.get("confirmed"), meter.writes(since)) == ("ok", confirmed, [frame]), result

    since = len(meter.requests)
    assert "not in bus mode" in client.ask("main", "output_2", "ON")["message"]
    assert "mean_interval" in client.ask("main", "sync")["message"]
    for command, value in ("display_brightness", "13"), ("mean_interval", "90"), ("mean_interval", "3660"):
        assert client.ask("main", command, value)["error"] == "invalid_value"
    for command in "unit_address", "baud_rate", "framing", "counter_exponent":
        assert client.ask("main", command, "1")["error"] == "unknown_command"
    assert meter.writes(since) == []


def test_an_a210_resets_only_the_extremes_that_it_has(raw_meter, bridge, client):
    meter = emmod201(raw_meter, "A210")
    bridge(tables(meter, EVERYTHING))
    client.wait_text("meter2mqtt/main/availability", "online")
    assert client.ask("main", "reset_extremes", "frequency")["error"] == "invalid_value"
    assert client.ask("main", "reset_extremes")["status"] == "ok"
    assert meter.writes() == ["10 01 AD 00 01 02 00 FF"]


def test_broadcasts_go_to_unit_0_and_wait_for_no_answer(raw_meter, bridge, client):
    meter = emmod201(raw_meter)
    meter.hook = lambda unit, _pdu: b"" if unit == 0 else None
    bridge(tables(meter, bus_extra='allow = ["sync", "reset_extremes"]'))
    client.wait_text("meter2mqtt/main/availability", "online")
    assert client.ask("bus/line", "sync")["status"] == "ok"
    assert client.ask("bus/line", "reset_extremes")["status"] == "ok"
    wait_until(lambda: len(meter.writes()) >= 2, "both broadcasts")
    assert meter.writes() == ["10 01 8F 00 01 02 00 08", "10 01 AD 00 03 06 3F FF 3F FF 3F FF"]
    assert {unit for unit, pdu in meter.requests if pdu[0] == 16} == {0}
