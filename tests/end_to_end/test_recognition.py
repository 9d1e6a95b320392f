"""The profiles' recognition rules, as the scan and a connecting device use them."""

import json
import struct
import time

import pytest
from harness.bridge import bus, device
from harness.process import meter2mqtt
from harness.raw_meter import words
from test_scan import as_pa, as_s2, checked, profiles, scan

POINTS = """
[[block]]
type = "f32"
rows = [
  { group = "live", address = 0, name = "voltage_l1_n", unit = "V" },
  { group = "live", address = 2, name = "voltage_l2_n", unit = "V" },
  { group = "energy", address = 4, name = "active_energy_import", unit = "kWh", counter = true },
  { group = "energy", address = 6, name = "active_energy_export", unit = "kWh", counter = true },
]
"""


@pytest.fixture
def own(tmp_path):
    """own(name, text) writes a profile, and returns the line that makes a configuration find it."""
    folder = tmp_path / "profiles"
    folder.mkdir()

    def write(name, text=""):
        whole = text if "extends" in text else f'vendor = "Acme"\nmodel = "{name}"\n{text}\n{POINTS}'
        (folder / f"{name}.toml").write_text(whole)
        return f'profile_dirs = ["{folder}"]'

    write.folder = folder
    return write


def rule(checks, keys=""):
    return f"[[recognize]]\n{keys}\nchecks = [{checks}]\n"


def test_a_wrong_profile_publishes_and_writes_nothing_until_the_right_meter_is_there(raw_meter, bridge, client):
    meter = as_pa(raw_meter())
    running = bridge(bus(meter.url) + device("main", "janitza-umg96-s2", extra='allow = ["*"]'))
    running.process.wait_log('it fits the profile "janitza-umg96-pa"')
    client.wait_text("meter2mqtt/bridge/availability", "online")
    result = client.ask("main", "reset_extremes")
    assert result["error"] == "device_offline"
    assert "janitza-umg96-pa" in result["message"]
    assert not client.on("meter2mqtt/main/state/#")

    as_s2(meter)
    client.wait_text("meter2mqtt/main/availability", "online")
    client.wait_json("meter2mqtt/main/state/live", lambda state: state["frequency"] == 50)
    assert [message.text for message in client.on("meter2mqtt/main/availability")] == ["offline", "online"]


def test_the_check_can_be_turned_off(raw_meter, bridge, client):
    meter = as_pa(raw_meter())
    bridge(bus(meter.url) + device("main", "janitza-umg96-s2", extra="verify_profile = false"))
    client.wait_text("meter2mqtt/main/availability", "online")
    assert (19000, 2) not in meter.reads()


def read(configure, meter, profile, **keys):
    file = configure(bus(meter.url, 'timeout = "2s"') + device("main", profile), **keys).file
    done = meter2mqtt("read", "--config", file, "main")
    assert done.returncode == 0, done.stderr
    assert "voltage_l1_n" in json.loads(done.stdout)["live"]
    return done.stderr


def test_read_prints_with_a_warning(raw_meter, configure):
    assert 'it fits the profile "janitza-umg96-s2"' in read(configure, as_s2(raw_meter()), "janitza-umg96-pa")


def test_a_meter_that_fits_is_not_asked_about_other_profiles(raw_meter, configure):
    meter = as_s2(raw_meter())
    assert "wrong" not in read(configure, meter, "janitza-umg96-s2")
    assert not {address for address, _ in meter.reads()} & {409, 1226, 7000}


def test_profiles_that_share_a_map_or_have_no_rules_are_not_called_wrong(raw_meter, configure, own):
    meter = as_pa(raw_meter())
    meter.fill(0, 7)
    assert "wrong" not in read(configure, meter, "janitza-umg96-pa-mid")
    meter.put(6444, words("2d", 1200.0, 0.0))
    assert "wrong" not in read(configure, meter, "janitza-umg96-pa")
    for name, text, is_wrong in (
        ("mine", 'extends = "janitza-umg96-pa"', False),
        ("plain", "", False),
        ("sharing", 'also_reads = "janitza-umg96-pa*"\n' + rule("{ address = 0, is = 7 }"), False),
        ("other", rule("{ address = 0, is = 7 }"), True),
    ):
        assert ("is wrong for this meter" in read(configure, meter, name, top=own(name, text))) == is_wrong


@pytest.mark.parametrize(
    ("values", "is_wrong"),
    [
        ((0, 0, 0, 0), False),
        ((440e3, 440e3, 9e10, 9e10), False),
        ((230, 6e22, 5, 5), False),
        ((6e22, -6e22, 5, 5), True),
        ((230, 230, 6e22, 6e22), True),
    ],
)
def test_only_impossible_values_are_evidence(raw_meter, configure, own, values, is_wrong):
    meter = raw_meter()
    meter.put(0, words("4f", *values))
    assert ("impossible values" in read(configure, meter, "plain", top=own("plain"))) == is_wrong


def test_one_bad_reading_is_no_evidence(raw_meter, configure, own):
    meter = raw_meter()
    meter.put(0, words("4f", 230, 230, 5, 5))
    spike = b"\x03\x08" + struct.pack(">2f", 6e22, 6e22)
    meter.hook = lambda _unit, _pdu: spike if meter.reads()[-1] == (4, 4) and meter.reads().count((4, 4)) == 1 else None
    assert "wrong" not in read(configure, meter, "plain", top=own("plain"))
    assert meter.reads().count((4, 4)) == 2


def test_a_meter_that_ignores_unknown_addresses_goes_online(s2_meter, bridge, client):
    foreign = (409, 1226, 7000, 19000)
    s2_meter.hook = lambda _unit, pdu: b"" if pdu[0] != 3 or int.from_bytes(pdu[1:3], "big") in foreign else None
    bridge(bus(s2_meter.url) + device("main", "janitza-umg96-s2"))
    client.wait_text("meter2mqtt/main/availability", "online")


def test_the_scan_uses_own_rules_and_lists_candidates(raw_meter, own, tmp_path):
    own("acme-a", rule("{ address = 11, is = [1, 2] }") + rule("{ address = 11, is = 0 }", "weak = true"))
    own("acme-b", rule("{ address = 11, range = [2, 4] }", 'model = "B2"'))
    meter = raw_meter()

    def found(code):
        meter.put(11, [code])
        return scan(meter.url, "--profile-dir", own.folder)

    done = found(3)
    assert profiles(done) == {1: "acme-b"}
    assert "Acme B2" in done.stdout
    assert meter.reads().count((11, 1)) == 1
    checked(done, tmp_path)

    done = found(2)
    assert profiles(done) == {}
    assert '# profile = "acme-a"\n# profile = "acme-b"' in done.stdout
    checked(done, tmp_path)

    assert "check its label" in found(0).stdout


def test_the_scan_asks_factory_unit_ids_and_mentions_backfill(simulator):
    absent = [part for unit in range(2, 256) if unit != 100 for part in ("--fault", f"{unit} exception 0B")]
    line = simulator("1=janitza-umg96-s2", "100=bender-pem735", options=absent)
    done = meter2mqtt("scan", line.url, "--timeout", "10s")
    assert profiles(done) == {1: "janitza-umg96-s2", 100: "bender-pem735"}
    assert "backfill = true" in done.stdout


def test_a_meter_that_needs_a_pause_is_recognised(simulator):
    line = simulator("1=eastron-sdm630", listen="pty", options=["--fault", "1 needs_pause 40ms"])
    assert profiles(scan(line.url, timeout="1s")) == {1: "eastron-sdm630"}


def test_a_slow_read_gets_more_time(raw_meter):
    meter = as_s2(raw_meter())
    meter.hook = lambda _unit, pdu: time.sleep(1.2) if pdu[1:3] == (1086).to_bytes(2, "big") else None
    assert profiles(scan(meter.url, timeout="1s")) == {1: "janitza-umg96-s2"}


@pytest.mark.parametrize(
    ("checks", "complaint"),
    [
        ("", "needs checks"),
        ("{ is = 1 }", '"address" is missing'),
        ("{ address = 1, equals = 1 }", "unknown key"),
        ("{ address = 1, refused = true, is = 1 }", "has no value"),
        ('{ address = 1, type = "f32", count = 63 }', "one read"),
    ],
)
def test_a_mistake_in_a_rule_is_named(configure, own, checks, complaint):
    tables = bus("tcp://127.0.0.1:1") + device("main", "mine")
    done = meter2mqtt("check", "--config", configure(tables, top=own("mine", rule(checks))).file)
    assert done.returncode == 2
    assert complaint in done.stderr
