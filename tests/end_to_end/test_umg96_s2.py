"""The UMG 96-S2 against registers placed as document 2.062.025.1a lists them."""

import math

import pytest
from harness.bridge import bus, device, only
from harness.raw_meter import words

PHASES = ["_l1", "_l2", "_l3"]
SUMS = [*PHASES, ""]
VOLTAGES = [f"voltage_{pair}" for pair in ("l1_n", "l2_n", "l3_n", "l1_l2", "l2_l3", "l3_l1")]
CURRENTS = ["current_l1", "current_l2", "current_l3", "current_n"]
POWERS = [f"{kind}_power{phase}" for kind in ("active", "reactive", "apparent") for phase in SUMS]
POWERS += [f"active_power_fundamental{phase}" for phase in SUMS]
SPECTRA = [f"harmonic_{of}{phase}_h{n}" for of in ("voltage", "current") for phase in PHASES for n in range(1, 16, 2)]
COUNTERS = [f"active_energy_{kind}" for kind in ("net", "import", "export")]
COUNTERS += [f"reactive_energy_{kind}" for kind in ("net", "inductive", "capacitive")] + ["apparent_energy"]


def each(stem, endings):
    return [stem + ending for ending in endings]


def ending(names, suffix):
    return [name + suffix for name in names]


# Each run of floats: its group, its first and its last address, and its rows in order.
FLOATS = [
    ("live", 1000, 1018, VOLTAGES + each("power_factor", SUMS)),
    ("live", 1020, 1030, each("thd_voltage", PHASES) + each("thd_current", PHASES)),
    ("live", 1032, 1044, each("cos_phi", SUMS) + each("phase_angle", PHASES)),
    ("live", 1046, 1086, CURRENTS + POWERS + ["frequency"]),
    ("harmonics", 1090, 1184, SPECTRA),
    ("means", 2000, 2052, ending(VOLTAGES + CURRENTS + POWERS + ["frequency"], "_mean")),
    ("extremes", 2054, 2064, ending(VOLTAGES, "_max")),
    ("harmonic_extremes", 2066, 2160, ending(SPECTRA, "_max")),
    ("extremes", 2162, 2202, ending(CURRENTS + POWERS + ["frequency"], "_max")),
    ("extremes", 2204, 2216, ending([*VOLTAGES, "frequency"], "_min")),
    ("extremes", 2218, 2232, ending(CURRENTS + POWERS[:4], "_mean_max")),
]
ENERGY = [counter + phase + tariff for tariff in ("", "_t1", "_t2") for counter in COUNTERS for phase in SUMS]


@pytest.fixture
def meter(raw_meter):
    """Each float holds its address and a half; each counter its address in MWh, and one Wh."""
    meter = raw_meter(functions=(3, 4, 6, 16))
    for _, first, last, _ in FLOATS:
        for address in range(first, last + 1, 2):
            meter.put(address, words("f", address + 0.5))
    for address in range(3000, 3333, 4):
        meter.put(address, words("d", address * 1e6 + 1))
    meter.put(1088, words("i", -1))
    meter.put(0, [17, 1, 2])
    meter.put(10, words("4f", 250, 5, 20000, 100))
    meter.put(35, [7])
    meter.put(37, [0, 2, 30, 2, 6, 8, 0])
    meter.put(45, [12])
    meter.put(50, [123])
    meter.put(100, [2])
    meter.put(102, words("f", -500))
    meter.put(106, [50])
    meter.put(506, [0, 0])
    meter.put(600, words("i", 0x41))
    meter.put(618, [0, 1, 2, 3, 2, 1, 0])
    return meter


def tables(meter, extra=""):
    return bus(meter.url) + device("main", "janitza-umg96-s2", extra=extra)


def read(configure, meter, group):
    state = configure(tables(meter)).read("main", group)[group]
    del state["time"]
    return state


@pytest.mark.parametrize("group", sorted({run[0] for run in FLOATS}))
def test_every_float_is_at_its_address(configure, meter, group):
    expected = {"rotation_field": -1} if group == "live" else {}
    for _, first, last, names in (run for run in FLOATS if run[0] == group):
        expected |= {name: address + 0.5 for name, address in zip(names, range(first, last + 1, 2), strict=True)}
    assert read(configure, meter, group) == expected


def test_live_is_one_request_of_45_values(configure, meter):
    state = configure(tables(meter, "verify_profile = false")).read("main", "live")["live"]
    assert len(state.keys() - {"time"}) == 45
    assert {span for span in meter.reads() if 1000 <= span[0] < 20000} == {(1000, 90)}


def test_energy_comes_from_the_doubles_with_every_watt_hour(configure, meter):
    expected = {name: float(f"{address}000.001") for name, address in zip(ENERGY, range(3000, 3333, 4), strict=True)}
    assert read(configure, meter, "energy") == expected
    assert expected["active_energy_import"] == 3028000.001
    assert expected["active_energy_export_l2_t1"] == 3148000.001


def test_status(configure, meter):
    assert read(configure, meter, "status") == {
        **dict(zip(each("tariff_", COUNTERS), [0, 1, 2, 3, 2, 1, 0], strict=True)),
        "tariff": 1,
        **{f"overrange_bit_{bit}": bit in (0, 6) for bit in range(7)},
    }


def test_settings(configure, meter):
    assert read(configure, meter, "settings") == {
        "unit_address": 17,
        "baud_rate": 19200,
        "framing": "8E1",
        "current_transformer_primary": 250,
        "current_transformer_secondary": 5,
        "voltage_transformer_primary": 20000,
        "voltage_transformer_secondary": 100,
        "display_contrast": 7,
        "display_profile": 1,
        "display_rotation_profile": 3,
        "display_rotation_interval": 30,
        "mean_interval_current": 30,
        "mean_interval_power": 900,
        "mean_interval_voltage": 3600,
        "current_threshold": 0,
        "voltage_threshold": 12,
        "output_1_function": "apparent_energy",
        "output_1_pulse_rate": -500,
        "output_1_pulse_width": 0.05,
    }


def test_the_password_is_never_read(configure, meter):
    configure(tables(meter, "verify_profile = false")).read("main", "all")
    assert meter.reads()
    assert not any(address <= 50 < address + count for address, count in meter.reads())


def test_what_is_invalid_is_null(configure, meter):
    meter.put(1000, words("2f", math.nan, math.inf))
    meter.put(1088, words("i", 2))
    meter.put(43, words("f", 0.02)[:1])
    live = read(configure, meter, "live")
    assert [live[name] for name in ("voltage_l1_n", "voltage_l2_n", "rotation_field")] == [None] * 3
    assert read(configure, meter, "settings")["current_threshold"] is None
    meter.put(43, [5])
    assert read(configure, meter, "settings")["current_threshold"] == 0.005


def test_the_undocumented_identity_is_used_where_it_answers(configure, meter):
    meter.put(911, [*words("I", 43001234), 214])
    meter.put(20016, words("i", 5234002))
    identity = read(configure, meter, "identity")
    assert identity == {"serial_number": 43001234, "firmware": "2.14", "article_number": 5234002}


WRITES = [
    ("tariff", "2", "10 02 6A 00 07 0E" + " 00 02" * 7),
    ("tariff", "0", "10 02 6A 00 07 0E" + " 00 00" * 7),
    ("tariff_active_energy_net", "1", "10 02 6A 00 01 02 00 01"),
    ("tariff_active_energy_export", "2", "10 02 6C 00 01 02 00 02"),
    ("tariff_apparent_energy", "3", "10 02 70 00 01 02 00 03"),
    ("current_transformer_primary", "200", "10 00 0A 00 02 04 43 48 00 00"),
    ("current_transformer_secondary", "1", "10 00 0C 00 02 04 3F 80 00 00"),
    ("current_transformer_secondary", "5", "10 00 0C 00 02 04 40 A0 00 00"),
    ("voltage_transformer_primary", "10000", "10 00 0E 00 02 04 46 1C 40 00"),
    ("voltage_transformer_secondary", "400", "10 00 10 00 02 04 43 C8 00 00"),
    ("voltage_transformer_secondary", "100", "10 00 10 00 02 04 42 C8 00 00"),
    ("display_contrast", "9", "10 00 23 00 01 02 00 09"),
    ("display_profile", "3", "10 00 25 00 01 02 00 02"),
    ("display_rotation_profile", "2", "10 00 26 00 01 02 00 01"),
    ("display_rotation_interval", "60", "10 00 27 00 01 02 00 3C"),
    ("mean_interval_current", "480", "10 00 28 00 01 02 00 05"),
    ("mean_interval_power", "60", "10 00 29 00 01 02 00 03"),
    ("mean_interval_voltage", "1800", "10 00 2A 00 01 02 00 07"),
    ("output_1_function", "Off", "10 00 64 00 01 02 00 03"),
    ("output_1_pulse_rate", "1000", "10 00 66 00 02 04 44 7A 00 00"),
    ("output_1_pulse_width", "0.1", "10 00 6A 00 01 02 00 64"),
]
REFUSALS = [
    ("tariff", "4", "invalid_value"),
    ("current_transformer_secondary", "2", "invalid_value"),
    ("mean_interval_power", "15", "invalid_value"),
    ("output_1_pulse_width", "0.009", "invalid_value"),
    ("unit_address", "2", "device_refused"),
    ("baud_rate", "9600", "device_refused"),
    ("framing", "8N1", "device_refused"),
    ("current_threshold", "0", "device_refused"),
    ("output_1", "ON", "device_refused"),
    ("preset_active_energy_import", "1", "device_refused"),
    ("password", "0", "unknown_command"),
]


def test_commands(bridge, client, meter):
    bridge(tables(meter, 'allow = ["*"]\nallow_destructive = ["*"]'))
    client.wait_text("meter2mqtt/main/availability", "online")
    for command, value, error in REFUSALS:
        assert client.ask("main", command, value)["error"] == error, command
    for command, value, _ in WRITES:
        result = client.ask("main", command, value)
        assert (result["status"], result["confirmed"]) == ("ok", True), result
    assert client.ask("main", "reset_extremes")["status"] == "ok"

    meter.hook = lambda _unit, pdu: meter.fill(3000, 3335) if pdu.startswith(b"\x10\x01\xfb") else None
    reset = client.ask("main", "reset_energy")
    assert reset["confirmed"]
    assert sorted(reset["previous"]) == sorted(ENERGY)
    assert reset["previous"]["active_energy_import"] == 3028000.001
    assert meter.writes() == [frame for *_, frame in WRITES] + ["10 01 FA 00 01 02 00 01", "10 01 FB 00 01 02 00 01"]


def test_a_reset_of_extremes_republishes_the_harmonic_maxima_too(bridge, client, meter):
    bridge(tables(meter, 'allow = ["reset_extremes"]\n' + only(live="2s", extremes="1h", harmonic_extremes="1h")))
    maxima = {"extremes": "voltage_l1_n_max", "harmonic_extremes": "harmonic_voltage_l1_h1_max"}
    for group in maxima:
        client.wait_json(f"meter2mqtt/main/state/{group}", lambda state, name=maxima[group]: state[name] > 0)
    meter.hook = lambda _unit, pdu: meter.fill(2054, 2233) if pdu.startswith(b"\x10\x01\xfa") else None
    assert client.ask("main", "reset_extremes")["status"] == "ok"
    for group in maxima:
        client.wait_json(f"meter2mqtt/main/state/{group}", lambda state, name=maxima[group]: state[name] == 0)
