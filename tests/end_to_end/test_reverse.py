"""A meter that was fitted backwards."""

import json

from harness.bridge import bus, device, only
from harness.library import StrictMeter, read_all

PROFILE = """
vendor = "Example"
model = "EM3"
[[block]]
type = "i16"
rows = [
  { group = "live", address = 0, name = "active_power_l1", unit = "W", valid = [-10, 900] },
  { group = "live", address = 1, name = "active_power_l2", unit = "W" },
  { group = "live", name = "active_power", unit = "W", sum = ["active_power_l1", "active_power_l2"] },
  { group = "live", address = 2, name = "plus", unit = "var", publish = false },
  { group = "live", address = 3, name = "minus", unit = "var", publish = false },
  { group = "live", name = "reactive_power", unit = "var", sum = ["plus", "-minus"] },
  { group = "live", address = 4, name = "power_factor", scale = 0.01 },
  { group = "live", address = 5, name = "current_l1", unit = "A" },
  { group = "live", address = 6, name = "phase_angle_l1", unit = "°" },
  { group = "extremes", address = 7, name = "active_power_max", unit = "W" },
  { group = "energy", address = 8, name = "active_energy_import", unit = "kWh", counter = true, preset = true },
  { group = "energy", address = 9, name = "active_energy_export", unit = "kWh", counter = true },
  { group = "energy", name = "active_energy_net", unit = "kWh", counter = "net", sum = ["active_energy_import", "-active_energy_export"] },
  { group = "energy", address = 10, name = "reactive_energy_inductive_import", unit = "kvarh", counter = true },
  { group = "energy", address = 11, name = "reactive_energy_inductive", unit = "kvarh", counter = true },
]
"""  # noqa: E501
REGISTERS = [800, 0, 5, 35, 0x10000 - 90, 4, 20, 999, 10, 700, 3, 4]


def test_directions_and_signs_are_turned_and_the_rest_is_absent():
    with StrictMeter((3,)) as meter:
        meter.set(3, 0, REGISTERS)
        values = read_all(meter.url, "example", PROFILE, reverse=True)
    assert values == {
        "active_power_l1": -800,
        "active_power_l2": 0,
        "active_power": -800,
        "reactive_power": 30,
        "power_factor": 0.9,
        "current_l1": 4,
        "active_energy_export": 10,
        "active_energy_import": 700,
        "active_energy_net": 690,
        "reactive_energy_inductive_export": 3,
    }
    assert json.dumps(values["active_power_l2"]) == "0"


def test_a_preset_reaches_the_counter_that_now_has_its_name(raw_meter, bridge, client, tmp_path):
    (tmp_path / "own").mkdir()
    (tmp_path / "own/example.toml").write_text(PROFILE)
    meter = raw_meter(functions=(3, 6, 16))
    meter.put(0, REGISTERS)
    keys = only(energy="1s") + 'reverse = true\nallow_destructive = ["*"]'
    bridge(bus(meter.url) + device("main", "example", extra=keys), top=f'profile_dirs = ["{tmp_path / "own"}"]')
    assert client.wait_json("meter2mqtt/main/info")["commands"] == ["preset_active_energy_export"]
    result = client.ask("main", "preset_active_energy_export", "12")
    assert (result["confirmed"], result["previous"]) == (True, {"active_energy_export": 10})
    assert meter.registers[8] == 12


def test_the_logs_of_such_a_meter_are_neither_read_nor_cleared(simulator, bridge, client):
    meters = simulator("1=bender-pem735")
    bridge(bus(meters.url) + device("main", "bender-pem735", extra='reverse = true\nallow_destructive = ["*"]'))
    info = client.wait_json("meter2mqtt/main/info")
    assert "recorder" not in info["logs"]
    assert "preset_active_energy_import" in info["commands"]
    assert not {"clear_event", "reset_energy"} & set(info["commands"])
