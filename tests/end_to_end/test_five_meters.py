"""The main job: one meter of each kind on one line, over each transport."""

import pytest
from harness.bridge import bus, device

METERS = ["janitza-umg96-s2", "janitza-umg96-pa", "bender-pem735", "camille-bauer-dm5000", "camille-bauer-emmod201"]


@pytest.mark.parametrize("listen", ["tcp://127.0.0.1:0", "rtu+tcp://127.0.0.1:0", "pty"])
def test_five_meters_share_one_line(simulator, bridge, client, listen):
    line = simulator(*(f"{unit}={name}" for unit, name in enumerate(METERS, 1)), listen=listen, trace=False)
    devices = [device(f"m{unit}", name, unit, 'poll = { live = "300ms" }') for unit, name in enumerate(METERS, 1)]
    bridge(bus(line.url) + "".join(devices))
    for unit in range(1, 6):
        topic = f"meter2mqtt/m{unit}"
        client.wait_text(f"{topic}/availability", "online")
        first, second = (message.json for message in client.wait_count(f"{topic}/state/live", 2)[:2])
        assert 207 < first["voltage_l1_n"] < 253 and 49 < first["frequency"] < 51
        assert first["active_power"] != second["active_power"]
        energy = client.wait_json(f"{topic}/state/energy")
        assert energy["active_energy_import"] > 0 and energy["active_energy_export"] >= 0
        units = client.wait_json(f"{topic}/info")["groups"]
        assert units["live"]["points"].keys() == first.keys() - {"time"}
        assert units["energy"]["points"]["active_energy_import"] == "kWh"
