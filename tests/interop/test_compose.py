"""The Compose files, as a real Compose reads them."""

import subprocess

import pytest
import tools
import yaml
from conftest import installed
from harness.process import ROOT, meter2mqtt


@pytest.fixture
def services():
    compose = installed(tools.compose)

    def read(name, *options):
        command = [compose, "--file", ROOT / "docker" / name, *options, "config"]
        # Debian's Compose is a script for Debian's Python.
        return yaml.safe_load(subprocess.check_output(command, env={"PATH": "/usr/bin:/bin", "SERIAL_GROUP": "986"}))[
            "services"
        ]

    return read


def published(service):
    return [port if isinstance(port, str) else port["host_ip"] for port in service.get("ports", [])]


def test_the_site_file_hands_over_the_port_and_its_group(services):
    bridge = services("compose.yaml")["meter2mqtt"]
    assert "/dev/ttyUSB0" in str(bridge["devices"]) and bridge["group_add"] == ["986"]
    assert bridge["restart"] == "unless-stopped" and bridge["read_only"]
    assert (ROOT / "docker" / bridge["build"]["context"] / bridge["build"]["dockerfile"]).is_file()


def test_the_demo_stays_on_loopback_and_its_configuration_is_valid(services):
    demo = services("compose.demo.yaml", "--profile", "home-assistant", "--profile", "node-red")
    assert set(demo) == {"mosquitto", "simulator", "bridge", "home-assistant", "node-red"}
    assert {name for name, service in demo.items() if "profiles" in service} == {"home-assistant", "node-red"}
    ports = [port for service in demo.values() for port in published(service)]
    assert len(ports) == 4 and all(port.startswith("127.0.0.1") for port in ports)

    checked = meter2mqtt("check", "--config", ROOT / "config/demo.toml", env=demo["bridge"]["environment"])
    assert checked.returncode == 0 and "tcp://simulator:5020" in checked.stdout
