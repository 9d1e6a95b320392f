"""The PEM735's points, against registers at the addresses that its manual prints."""

import math

import pytest
from harness.pem735 import CLOCK, TABLES, pem735, tables
from harness.raw_meter import words

# Every float holds its own address, so a value says where it was read. A fraction comes out 100 times that.
FLOATS = [(0, 62), (200, 262), (700, 2870), (3000, 4140), (4200, 4260), (4300, 5440), (5500, 6640), (61000, 62490)]

ANY_WIRING = """
voltage_l1_l2 8, voltage_ll_average 14, current_l1 16, current_average 22, active_power 30, reactive_power 38,
apparent_power 46, power_factor 54, frequency 56, voltage_l4 58, current_l4 60, current_n 62,
frequency_deviation 206, unbalance_voltage 208%, unbalance_voltage_zero 210%, unbalance_current 212%,
unbalance_current_zero 214%, voltage_positive_sequence 216, voltage_zero_sequence 220,
current_negative_sequence 224, current_fundamental_l1 708, current_fundamental_average 714,
voltage_fundamental_l4 716, current_fundamental_l4 718, active_power_fundamental 726,
reactive_power_fundamental 734, apparent_power_fundamental 742, cos_phi 750, k_factor_l1 752, k_factor_l4 758,
tihd_voltage_l4 1806%, tihd_current_l1 1808%, tihd_odd_current_l4 1830%, tihd_even_current_l4 1846%,
current_l1_mean 3016, voltage_l4_mean 3024, current_l4_mean 3026, active_power_mean 3034, reactive_power_mean 3042,
apparent_power_mean 3050, power_factor_mean 3058, frequency_mean 3060, frequency_deviation_mean 3068,
unbalance_voltage_mean 3070%, unbalance_current_zero_mean 3076%, k_factor_l1_mean 3078, thd_voltage_l4_mean 3092%,
thd_current_l1_mean 3094%, thd_odd_current_l1_mean 3110%, thd_even_current_l4_mean 3132%,
active_power_export_mean 4132, reactive_power_export_mean 4140, active_power_trend 4234, frequency_trend 4260,
active_power_demand_max 4334, frequency_deviation_demand_max 4368, thd_even_current_l4_demand_max 4432%,
reactive_power_export_demand_max 5440, current_l1_demand_min 5516, k_factor_l4_demand_min 5584,
active_power_export_demand_min 6632, harmonic_active_power 61000, harmonic_reactive_power 61002,
harmonic_active_power_l1_h2 61004, harmonic_reactive_power_h2 61018, harmonic_active_power_l1_h63 62468,
harmonic_apparent_power_h63 62490"""

WYE = """
voltage_l1_n 0, voltage_l3_n 4, voltage_ln_average 6, active_power_l1 24, reactive_power_l2 34,
apparent_power_l3 44, power_factor_l1 48, deviation_voltage_l1 200%, flicker_short_l1 228, flicker_long_l3 238,
deviation_voltage_over_l1 240%, deviation_voltage_under_l3 250%, voltage_fundamental_l1_n 700,
voltage_fundamental_ln_average 706, active_power_fundamental_l1 720, cos_phi_l1 744, tihd_voltage_l1 1800%,
tihd_even_voltage_l2 1834%, voltage_l1_n_mean 3000, active_power_l1_mean 3028, deviation_voltage_l3_mean 3066%,
thd_voltage_l1_mean 3086%, thd_odd_voltage_l1_mean 3102%, reactive_power_export_l3_mean 4138,
voltage_l1_n_trend 4200, voltage_l1_n_demand_max 4300, voltage_l1_n_demand_min 5500"""

DELTA = """
deviation_voltage_l1_l2 200%, flicker_short_l2_l3 230, flicker_long_l3_l1 238, deviation_voltage_over_l1_l2 252%,
deviation_voltage_under_l3_l1 262%, voltage_fundamental_l1_l2 700, voltage_fundamental_ll_average 706,
tihd_voltage_l3_l1 1804%, voltage_l1_l2_mean 3008, voltage_ll_average_mean 3014, thd_voltage_l2_l3_mean 3088%,
voltage_l3_l1_trend 4212, voltage_l1_l2_demand_max 4308, voltage_ll_average_demand_min 5514"""

VOLTAGE_RATIOS = """
thd_voltage_l4 766%, thd_odd_voltage_l4 782%, thd_even_voltage_l4 798%, harmonic_ratio_voltage_l4_h2 814%,
harmonic_ratio_voltage_l4_h63 1790%, interharmonic_ratio_voltage_l4_h0 1854%,
interharmonic_ratio_voltage_l4_h63 2862%, harmonic_ratio_voltage_l4_h2_mean 3140%,
harmonic_ratio_voltage_l4_h63_demand_max 5416%"""

VOLTS = """
harmonic_voltage_l4 766, harmonic_odd_voltage_l4 782, harmonic_voltage_l4_h2 814, interharmonic_voltage_l4_h63 2862,
harmonic_voltage_l4_h63_mean 4116, harmonic_voltage_l4_h2_demand_min 5640"""

CURRENT_RATIOS = """
thd_current_l1 768%, thd_odd_current_l1 784%, thd_even_current_l4 806%, harmonic_ratio_current_l1_h2 816%,
harmonic_ratio_current_l4_h63 1798%, interharmonic_ratio_current_l1_h1 1872%,
interharmonic_ratio_current_l4_h63 2870%, harmonic_ratio_current_l4_h63_mean 4124%,
harmonic_ratio_current_l4_h63_demand_min 6624%"""

AMPERES = """
harmonic_current_l1 768, harmonic_even_current_l4 806, harmonic_current_l4_h63 1798,
interharmonic_current_l1_h0 1856, harmonic_current_l1_h2_mean 3142, harmonic_current_l1_h2_demand_max 4442"""

REPORT_COUNTS = """
frequency_samples 42008, frequency_flagged 42010, frequency_wide_violations 42014,
frequency_narrow_violations 42020, voltage_samples 42030, voltage_wide_violations_l3 42040,
voltage_narrow_violations_l1 42050, flicker_violations_l3 42084, unbalance_violations 42116,
thd_violations_l1 42134, harmonic_violations_l1_h2 42148, harmonic_violations_l3_h25 42474,
interharmonics_flagged 43084, signalling_1_violations_l1 43718, signalling_3_violations_l3 43750,
rapid_changes_l3 43816, swells_110_120_500ms 43818, swells_140_160_60s 43838, swells_above_200_longer 43856,
dips_0_5_200ms 43858, dips_40_70_1s 43886, dips_80_90_longer 43916, interruptions_1s 43918,
interruptions_longer 43922, transients_l3 43928"""

REPORT_FLOATS = """
frequency_wide_compliance 42016%, frequency_narrow_compliance 42022%, frequency_max 42024, frequency_min 42026,
voltage_wide_compliance_l1 42042%, voltage_narrow_compliance_l3 42060%, voltage_l1_max 42062, voltage_l3_min 42072,
flicker_compliance_l1 42086%, flicker_long_l1_max 42092, flicker_long_l3_p95 42108, unbalance_compliance 42118%,
unbalance_voltage_p95 42124%, thd_compliance_l3 42144%, harmonic_compliance_l3_h25 42480%,
thd_voltage_l1_max 42482%, thd_voltage_l3_mean 42504%, harmonic_ratio_voltage_l1_h2_max 42506%,
harmonic_ratio_voltage_l1_h25_min 42788%, harmonic_ratio_voltage_l2_h2_p95 42796%,
harmonic_ratio_voltage_l3_h25_mean 43080%, tihd_voltage_l1_min 43092%, interharmonic_ratio_voltage_l1_h1_max 43110%,
interharmonic_ratio_voltage_l2_h25_max 43256%, interharmonic_ratio_voltage_l3_h25_mean 43708%,
signalling_2_compliance_l1 43738%, signalling_1_level_l1_max 43758, signalling_2_level_l2_min 43784,
signalling_3_level_l3_p95 43810"""


def listed(*texts):
    pairs = (pair.split() for text in texts for pair in text.split(","))
    return {name: int(address[:-1]) * 100 if address.endswith("%") else int(address) for name, address in pairs}


@pytest.fixture
def meter(raw_meter):
    return pem735(raw_meter)


@pytest.fixture
def check(meter, configure):
    """Reads the groups, compares the points that `expected` names, and returns them all."""

    def read(groups, expected):
        states = configure(tables(meter, extra="verify_profile = false")).read("main", *groups)
        points = {name: value for state in states.values() for name, value in state.items()}
        assert {name: points.get(name, "absent") for name in expected} == expected
        for address, count in meter.reads():
            assert any(first <= address and address + count - 1 <= last for first, last in TABLES)
        return points

    return read


@pytest.mark.parametrize(
    ("set_up", "present", "absent"),
    [
        ((0, 0, 0), (WYE, VOLTAGE_RATIOS, CURRENT_RATIOS), (DELTA, VOLTS, AMPERES)),
        ((1, 1, 0), (DELTA, VOLTS, CURRENT_RATIOS), (WYE, VOLTAGE_RATIOS, AMPERES)),
        ((2, 0, 1), (WYE, VOLTAGE_RATIOS, AMPERES), (DELTA, VOLTS, CURRENT_RATIOS)),
    ],
    ids=["wye", "delta in volts", "demo in amperes"],
)
def test_measured_values_follow_wiring_and_harmonic_units(meter, check, set_up, present, absent):
    for first, last in FLOATS:
        for address in range(first, last + 1, 2):
            meter.put(address, words("f", address))
    meter.put(7016, set_up[:1])
    meter.put(7024, set_up[1:])
    check(["all"], listed(ANY_WIRING, *present) | dict.fromkeys(listed(*absent), "absent"))
    assert meter.writes() == []


def test_live_takes_two_requests_and_invalid_values_are_null(meter, check):
    meter.put(0, words("fff", 230.1, math.nan, math.inf))
    meter.put(70, words("HHhhhH", 0, 24000, 12000, -3012, 18000, 33000))
    meter.put(760, words("f", 0.035))
    expected = {"voltage_l1_n": 230.1, "voltage_l2_n": None, "voltage_l3_n": None, "thd_voltage_l1": 3.5}
    angles = {"voltage_l2": 240, "voltage_l3": 120, "current_l1": -30.12, "current_l2": 180, "current_l3": None}
    check(["live"], expected | {f"phase_angle_{name}": value for name, value in angles.items()})
    assert [read for read in meter.reads() if read[0] < 7000] == [(0, 76), (744, 32)]


def test_status_bits(meter, check):
    meter.put(76, words("HHII", 0b1000_0001, 0b10_1000, 0x8000_0002, 0x80))
    points = check(["status"], {"input_2": False})
    active = ["input_1", "input_8", "relay_4", "output_2", "alarm_setpoint_2", "alarm_setpoint_32", "alarm_logic_8"]
    assert [name for name, value in points.items() if value is True] == active


def test_counters_add_their_remainders(meter, check):
    meter.put(300, words("IIiIIIiII", 999_999_999, 2, -3, 4, 5, 6, -7, 8, 9))
    meter.put(326, words("9f", 3600, 1_800_000, -900_000, 0, 36_000, 0, 0, 0, 360_000))
    meter.put(352, words("4I", 11, 12, 13, 14))
    meter.put(368, words("4f", 360_000, 0, 0, 720_000))
    meter.put(680, words("8I", *range(21, 29)))
    meter.put(178, words("9I", *range(31, 40)))
    meter.put(60400, words("4I", 41, 42, 43, 44))
    meter.put(60660, words("f", 1_800_000))
    meter.put(60412, words("I", 45))
    meter.put(60650, words("I", 46))
    meter.put(60910, words("f", 900_000))
    expected = {
        "active_energy_import": 999_999_999.001,
        "active_energy_export": 2.5,
        "active_energy_net": -3.25,
        "active_energy_total": 4,
        "reactive_energy_import": 5.01,
        "reactive_energy_export": 6,
        "reactive_energy_net": -7,
        "reactive_energy_total": 8,
        "apparent_energy": 9.1,
        "active_energy_import_fundamental": 11.1,
        "reactive_energy_export_fundamental": 14.2,
        "pulse_count_1": 21,
        "pulse_count_8": 28,
        "dip_count": 31,
        "rapid_change_count": 35,
        "signalling_count_3": 38,
        "power_quality_count": 39,
        "harmonic_active_energy_import": 41.5,
        "harmonic_reactive_energy_import": 42,
        "harmonic_active_energy_export": 43,
        "harmonic_active_energy_import_h2": 45,
        "harmonic_reactive_energy_export_h31": 46.25,
    }
    check(["energy", "power_quality", "harmonic_energy"], expected)


def test_extremes_have_their_local_time_in_utc(meter, check):
    floats = listed("""voltage_l1_n_max 20000, voltage_ll_average_max 20042, current_l4_max 20078, frequency_max 20108,
        thd_voltage_l3_max 20126%, k_factor_l4_max 20168, unbalance_current_zero_max 20192%, active_power_min 20284,
        thd_current_l1_min 20332%, current_l1_max_last_month 20448, unbalance_current_zero_min_last_month 20792%""")
    for value in floats.values():
        address = value if value < 65536 else value // 100
        meter.put(address, words("f", address) + CLOCK)
    peaks = listed("""active_power_mean_max 6700, apparent_power_mean_max 6712, current_l3_mean_max 6730,
        reactive_power_mean_max_last_month 6742, current_l1_mean_max_last_month 6754""")
    for address in peaks.values():
        meter.put(address, words("i", address) + CLOCK)
    times = {f"{name}_time": "2026-01-15T11:30:45.678Z" for name in floats | peaks}
    unset = {"voltage_l2_n_max": None, "voltage_l2_n_max_time": None, "voltage_l1_l2_min": "absent"}
    check(["extremes", "extremes_last_month"], floats | peaks | times | unset)


def test_the_newest_en50160_report_is_selected(meter, check):
    meter.put(140, words("I", 70000))
    meter.put(42002, words("III", 1767225600, 1767830400, 1))
    meter.put(42468, words("I", 1))
    for address in listed(REPORT_COUNTS).values():
        meter.put(address, words("I", address))
    for address in listed(REPORT_FLOATS.replace("%", "")).values():
        meter.put(address, words("f", address))
    expected = listed(REPORT_COUNTS, REPORT_FLOATS) | {
        "report": 70000,
        "start_time": "2025-12-31T23:00:00.000Z",
        "end_time": "2026-01-07T23:00:00.000Z",
        "frequency_ok": False,
        "voltage_ok": True,
        "harmonic_ok_h24": True,
        "harmonic_ok_h25": False,
    }
    check(["en50160"], {f"en50160_{name}": value for name, value in expected.items()})
    assert meter.writes() == ["10 A4 10 00 02 04 00 01 11 70"]


def test_settings(meter, check):
    cases = {
        "voltage_transformer_primary": (7000, words("I", 20000), 20000),
        "current_transformer_secondary_l4": (7014, words("I", 5), 5),
        "rated_frequency": (7018, [1], 60),
        "update_interval": (7030, [3], 600),
        "month_change": (7081, [1512], 1512),
        "clock_zone": (7084, [14], "+01:00"),
        "demand_window": (7102, [15], 900),
        "input_8_debounce": (7125, [20], 0.02),
        "input_8_pulse_weight": (7140, words("I", 1_000_000), 1_000_000),
        "output_2_function": (7143, [6], "export_harmonic"),
        "output_1_pulse_width": (7144, [10], 1),
        "relay_4_pulse_width": (7149, [6000], 600),
        "baud_rate_2": (7206, [5], 38400),
        "sntp_server": (7216, [0xBF00, 0x0006], "191.0.0.6"),
        "setpoint_1_lower_limit": (7604, words("f", 207.5), 207.5),
        "setpoint_32_quantity": (7911, [18], 18),
        "setpoint_32_off_delay_cycles": (7917, [9], 9),
        "setpoint_32_action_2": (7919, [34], "waveform_disturbance"),
        "logic_8_operation_3": (7993, [3], "nor"),
        "logic_8_action_2": (7999, [30], "recorder_16"),
        "recorder_fast_1_interval_cycles": (8003, words("I", 3), 1.5),
        "recorder_fast_4_column_16": (8091, [31], 31),
        "recorder_1_interval": (8187, words("I", 3_456_000), 3_456_000),
        "recorder_16_column_16": (8551, [1741], 1741),
        "waveform_2_samples_per_cycle": (8604, [5], 512),
        "energy_log_start_day": (8704, [0x1C17], 28),
        "energy_log_column_5": (8711, [4], "apparent_energy"),
        "interruption_hysteresis": (8757, [5], 0.5),
        "signalling_3_frequency": (8781, [2167], 216.7),
        "flicker_lamp_voltage": (8784, [1], 230),
        "en50160_frequency_narrow_quota": (45006, words("f", 0.995), 99.5),
        "en50160_harmonic_limit_h25": (45086, words("f", 0.015), 1.5),
    }
    for address, registers, _ in cases.values():
        meter.put(address, registers)
    check(["settings", "setpoints", "recorders", "en50160_limits"], {name: case[2] for name, case in cases.items()})
