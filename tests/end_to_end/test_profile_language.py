"""What a profile can say: read from registers that the test sets, and served by the simulator."""

import pytest
from harness.library import StrictMeter, configuration, read_all
from harness.process import meter2mqtt
from harness.raw_meter import words
from harness.simulator import Simulator


def profile(*rows, top=""):
    listed = "".join(f"{{ {row} }},\n" for row in rows)
    return f'vendor = "V"\nmodel = "M"\n{top}\n[[block]]\ngroup = "live"\nrows = [\n{listed}]\n'


def served(own, folder, **values):
    """What is read from the simulator after it was given these values."""
    (folder / "own.toml").write_text(own)
    simulator = Simulator("1=own", options=("--profile-dir", str(folder)))
    try:
        for name, value in values.items():
            simulator.control(f"set 1 {name} {'null' if value is None else value}")
        return read_all(simulator.url, "own", own)
    finally:
        simulator.stop()


def checked(own, folder, name="own", **keys):
    return meter2mqtt("check", "--config", configuration(folder, "tcp://127.0.0.1:502", name, own, **keys))


# The decade and sign examples are Iskra's, and 1.0019 is what a Schneider PM5330 sent.
VALUES = [
    ('type = "u32", format = "decade"', [0xFD01, 0xE240], 123.456),
    ('type = "i32", format = "decade"', [0xFDFE, 0x1DC0], -123.456),
    ('type = "u32", format = "sign_magnitude", bits = "0..15", scale = 0.0001', [0x00FF, 0x2694], 0.9876),
    ('type = "u32", format = "sign_magnitude", bits = "0..15", scale = 0.0001', [0xFF00, 0x2694], -0.9876),
    ('format = "sign_magnitude"', [0x8005], -5),
    ('type = "u32", format = "bcd"', [0x2103, 0x4567], 21034567),
    ('format = "bcd", invalid = [0xFFFF]', [0x12A4], None),
    ('type = "f32", format = "four_quadrant"', words("f", 1.0019), 0.9981),
    ('type = "f32", format = "four_quadrant"', words("f", -1.2), -0.8),
    ('type = "f32", format = "four_quadrant"', words("f", -0.7), -0.7),
    ('type = "f32", format = "four_quadrant"', words("f", 2.5), None),
    ('type = "string", length = 4, format = "letter_per_register"', [0x53, 0x4F, 0x43, 0x4F], "SOCO"),
    ('type = "i32", scale = 0.001, absolute = true', words("i", -5250), 5.25),
    ('type = "u64", invalid = [-1]', [0xFFFF] * 4, None),
    ('type = "u64", invalid = ["0x8000000000000000"]', [0x8000, 0, 0, 0], None),
    ('type = "u64", invalid = [-1]', [0, 0, 0xFFFF, 0xFFFF], 0xFFFFFFFF),
    ('type = "u64", enum = { -1 = "none" }', [0xFFFF] * 4, "none"),
    ('type = "f32", invalid = [0x80008000]', [0x8000, 0x8000], None),
    ('type = "unix_time", invalid = [-1]', [0xFFFF] * 2, None),
    ('type = "version", invalid = [0xFFFF]', [0xFFFF], None),
    ('type = "ipv4", invalid = [0]', [0, 0], None),
    ("enum = { 0 = false }, otherwise = true", [77], True),
]


def test_formats_and_markers_are_decoded_and_simulated(tmp_path):
    own = profile(*(f'address = {4 * index}, name = "p{index}", {case[0]}' for index, case in enumerate(VALUES)))
    with StrictMeter((3,)) as meter:
        for index, (_, registers, value) in enumerate(VALUES):
            meter.set(3, 4 * index, registers, **{f"p{index}": value})
        meter.check("own", own=own)
    assert served(own, tmp_path, **meter.expected) == meter.expected


def test_markers_by_type_give_way_to_a_rows_own():
    rows = (
        'address = 0, name = "a"',
        'address = 1, name = "b", invalid = false',
        'address = 2, name = "c", type = "i16"',
    )
    with StrictMeter((3,)) as meter:
        meter.set(3, 0, [0xFFFF] * 3, a=None, b=0xFFFF, c=-1)
        meter.check("own", own=profile(*rows, top="invalid = { u16 = [0xFFFF], i16 = [0x7FFF] }"))


def test_a_blocks_markers_leave_its_floats_and_bits_alone():
    own = profile('address = 0, name = "a", type = "f32"', 'address = 2, name = "b", bit = 0') + "invalid = [0]"
    with StrictMeter((3,)) as meter:
        meter.set(3, 0, [0, 0, 0], a=0, b=False)
        meter.check("own", own=own)


RATIOS = profile(
    'address = 0, name = "primary", publish = false',
    'address = 1, name = "secondary", publish = false',
    'address = 2, name = "taken", unit = "W", scale = 0.1, multiply = "primary", divide = "secondary", publish = false',
    'address = 3, name = "given", unit = "W", multiply = "factor", publish = false',
    'name = "active_power", unit = "W", sum = ["taken", "-given"], valid = [-1000, 1000]',
    top="option.factor = { values = [1, 10], default = 1 }",
)


@pytest.mark.parametrize(
    ("registers", "power"),
    [([200, 5, 15, 7], -10), ([0, 5, 15, 7], None), ([200, 0, 15, 7], None), ([200, 5, 1500, 7], None)],
)
def test_ratios_and_a_difference_of_unpublished_points(registers, power):
    with StrictMeter((3,)) as meter:
        meter.set(3, 0, registers, active_power=power)
        meter.check("own", own=RATIOS, factor=10)


def test_the_simulator_serves_ratios_and_a_difference(tmp_path):
    assert served(RATIOS, tmp_path, primary=200, secondary=5, taken=60, given=70) == {"active_power": -10}


@pytest.mark.parametrize(
    ("label", "code", "points"),
    [(b"b23 1", 1744, {"a": 1, "b": 1}), (b"B21 1", 1764, {"a": 2, "b": 2}), (b"A43", 0xFFFF, {"b": 2, "c": 1})],
)
def test_conditions_take_patterns_ranges_and_negations(label, code, points):
    own = profile(
        'address = 0, name = "label", type = "string", length = 3, publish = false',
        'address = 3, name = "code", invalid = [0xFFFF], publish = false',
        'address = 4, name = "a", when = { label = "B23*" }',
        'address = 5, name = "a", when = { label = "B21*" }',
        'address = 4, name = "b", when = [{ code = "1744..1763" }, { code = "!1750" }]',
        'address = 5, name = "b", when = { code = "!1744..1763" }',
        'address = 4, name = "c", when = { code = "null" }',
    )
    with StrictMeter((3,)) as meter:
        meter.set(3, 0, words("6s3H", label, code, 1, 2), **points)
        meter.check("own", own=own)


def test_each_table_has_its_printed_addresses(tmp_path):
    rows = ('address = 30003, table = "input", name = "a"', 'address = 40003, name = "b"')
    own = profile(*rows, top="address_base = { input = 30001, holding = 40001 }")
    with StrictMeter((3, 4)) as meter:
        meter.set(4, 2, [7], a=7)
        meter.set(3, 2, [8], b=8)
        meter.check("own", own=own)
        file = configuration(tmp_path, meter.url, "own", own)
        assert "input 30003" in meter2mqtt("check", "--config", file).stdout
        assert meter2mqtt("read", "--config", file, "m", "--raw", "30003..30003", "--table", "input").returncode == 0


def test_a_lone_point_is_read_alone_and_cuts_no_value_that_it_lies_in():
    own = profile(
        'address = 10, name = "a", type = "u32"',
        'address = 11, name = "code", group = "identity", alone = true',
        'address = 20, name = "{part}", repeat = { part = ["b", "c"] }, alone = true',
    )
    with StrictMeter((3,)) as meter:
        meter.set(3, 10, [0, 5], a=5)
        meter.set(3, 11, [341], alone=True, code=341)
        meter.set(3, 20, [1], alone=True, b=1)
        meter.set(3, 21, [2], alone=True, c=2)
        meter.check("own", own=own)


def test_an_option_without_a_default_must_be_configured(tmp_path):
    own = profile('address = 0, name = "a"', top='option.layout = { values = ["old", "new"] }')
    assert 'own needs the device key "layout", which is one of old, new' in checked(own, tmp_path).stderr
    assert checked(own, tmp_path, layout="new").returncode == 0


@pytest.mark.parametrize(("encoding", "line_end"), [("utf-16", "\r\n"), ("utf-8-sig", "\r")])
def test_models_are_found_however_the_file_was_saved(encoding, line_end, tmp_path):
    text = '[models.acme-a]\nvendor = "V"\nmodel = "A"\nblock = [{ group = "live", address = 0, name = "a" }]\n'
    (tmp_path / "acme.toml").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert meter2mqtt("profiles", "acme-a", "--profile-dir", tmp_path).stdout.startswith("acme-a: V A")


def test_a_user_extends_one_model_of_a_family(tmp_path):
    done = checked('extends = "eastron-sdm72-v2"\n', tmp_path, "eastron-sdm72-v2", allow_destructive=["*"])
    assert "allows reset_partial_energy" in done.stdout


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (['name = "a", models = "other"'], '"other" matches no model of this file'),
        (['name = "a", format = "decade"'], "applies only to a whole u32 or i32"),
        (['name = "a", multiply = "ct"'], 'a ratio names "ct", but there is no such point'),
        (['name = "a", multiply = "a"'], '"a" depends on itself'),
        (['name = "a", absolute = true, writable = true, range = [0, 1]'], "cannot be written"),
        (['name = "c"', 'name = "a", when = { c = "1..5" }', 'name = "a", when = { c = "5..9" }'], "is also made at"),
        (['name = "c"', 'name = "a", when = { c = "!1" }', 'name = "a", when = { c = "!2" }'], "is also made at"),
        (['name = "c", enum = { 0 = "wye" }', 'name = "a", when = { c = "!delta" }'], '"c" is never "!delta"'),
    ],
)
def test_mistakes_are_refused(rows, message, tmp_path):
    assert message in checked(profile(*(f"address = 0, {row}" for row in rows)), tmp_path).stderr


def test_check_warns_of_slips_and_still_passes(tmp_path):
    own = profile(
        'address = 0, name = "voltage_l1_n", type = "f32", unit = "V"',
        'address = 1, name = "current_l1", unit = "A"',
        'address = 2, name = "active_power_l2_max", unit = "kW"',
        'address = 3, name = "active_energy_import", unit = "KWh", counter = true',
        'address = 4, name = "heat", unit = "kWh"',
        'address = 5, name = "input_{n}", repeat = { n = "1..2" }, bit = 0',
        'address = 6, name = "voltage_transformer_ratio"',
    )
    done = checked(own, tmp_path)
    assert done.returncode == 0
    assert [line.split(": ")[2].split(";")[0] for line in done.stdout.splitlines() if "warning" in line] == [
        '"active_power_l2_max" has "kW", but that name has "W" on every other meter',
        '"active_energy_import" has the unit "KWh"',
        '"heat" is an energy but no counter, so a false reading is not caught',
        '"voltage_l1_n" and "current_l1" overlap at address 1',
    ]
