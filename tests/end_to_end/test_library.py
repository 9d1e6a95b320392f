"""What holds for every built-in model, and finding one in the catalog."""

import json

import pytest
from harness.library import StrictMeter, built_in_models, configuration, read_all, required_options
from harness.process import ROOT, meter2mqtt
from harness.simulator import Simulator

MODELS = built_in_models()
LIBRARY_FILES = [file for file in sorted(ROOT.glob("config/profiles/*/*.toml")) if "\n[models." in file.read_text()]


def listed(*search):
    return [each["name"] for each in json.loads(meter2mqtt("profiles", "--json", *search).stdout)]


def test_every_model_is_listed_once():
    assert listed() == sorted(MODELS)


def test_profiles_are_found_by_vendor_and_model():
    assert "eastron-sdm54" in listed("EASTRON")
    assert listed("eastron smart x96") == ["eastron-x96-1a"]
    assert meter2mqtt("profiles", "eastron-sdm63O").stderr.endswith('did you mean "eastron-sdm630"?\n')


@pytest.mark.parametrize("profile", MODELS)
def test_the_simulator_serves_it(profile):
    simulator = Simulator(f"1={profile}")
    try:
        values = read_all(simulator.url, profile, **required_options(profile))
        refused = [frame for frame in simulator.frames() if int(frame["reply"][:2], 16) & 0x80]
    finally:
        simulator.stop()
    assert refused == []
    core = {name: values[name] for name in ("active_power", "active_energy_import", "frequency") if name in values}
    assert core and all(core.values()), core


@pytest.mark.parametrize("file", LIBRARY_FILES, ids=lambda file: file.stem)
def test_each_model_names_its_evidence_and_would_get_no_warning_as_a_users_file(file, tmp_path):
    text = file.read_text()
    for profile in (name for name in MODELS if f"[models.{name}]" in text):
        assert any(json.loads(meter2mqtt("profiles", "--json", profile).stdout)["evidence"].values()), profile
        folder = tmp_path / profile
        folder.mkdir()
        config = configuration(folder, "tcp://127.0.0.1:502", profile, text, **required_options(profile))
        done = meter2mqtt("check", "--config", config)
        assert (done.returncode, "warning" in done.stdout) == (0, False), done.stdout + done.stderr


@pytest.mark.parametrize(
    ("limit", "code"),
    [({"functions": (4,)}, 1), ({"max_registers": 1}, 3), ({"even": True}, 3), ({"pause": 3600}, 6), ({}, 2)],
)
def test_the_strict_meter_notes_a_request_beyond_its_limits(limit, code):
    with StrictMeter(**{"functions": (3,)} | limit) as meter:
        meter.gap(3, 0, 2)
        meter.answer(1, bytes([3, 0, 0, 0, 3]))
        meter.answer(1, bytes([3, 0, 2, 0, 2]))
        assert meter.offences[0].startswith(f"exception {code} ")
