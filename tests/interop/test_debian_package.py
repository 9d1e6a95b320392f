"""The .deb, installed into a clean tree of this machine's Debian release, and run there."""

import platform
import re
import shutil
import subprocess
from pathlib import Path

import debian_tree
import pytest
import tools
from conftest import installed
from harness.bridge import bus, device
from harness.process import EXECUTABLE, Process


def output(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    installed(tools.dpkg_tools)
    folder = tmp_path_factory.mktemp("package")
    output("cpack", "--config", Path(EXECUTABLE).parents[1] / "CPackConfig.cmake", "-B", folder)
    package = next(folder.glob("*.deb"))
    suite = platform.freedesktop_os_release()["VERSION_CODENAME"]
    hooks = [f"copy-in {package} /tmp", f'chroot "$1" apt-get install -y --no-install-recommends /tmp/{package.name}']
    options = ["--variant=apt", "--dpkgopt=force-unsafe-io", *(f"--customize-hook={hook}" for hook in hooks)]
    output("mmdebstrap", *options, suite, folder / "tree", f"deb {installed(debian_tree.archive_url)} {suite} main")
    yield folder / "tree"
    shutil.rmtree(folder / "tree")


def test_the_installed_bridge_runs(tree, simulator, configure, broker, client, keep):
    assert "cabinet" in output("chroot", tree, "meter2mqtt", "check", "--config", "/usr/share/meter2mqtt/example.toml")

    meter = simulator("1=janitza-umg96-s2", trace=False)
    file = configure(bus(meter.url) + device("main", "janitza-umg96-s2"), broker.url).file
    shutil.copy(file, tree / "etc/meter2mqtt/config.toml")
    command = re.search("^ExecStart=(.*)", (tree / "usr/lib/systemd/system/meter2mqtt.service").read_text(), re.M)[1]
    keep(Process(["chroot", tree, *command.split()]))
    assert 207 < client.wait_json("meter2mqtt/main/state/live")["voltage_l1_n"] < 253


def test_systemd_accepts_the_unit_and_rates_it_hardened(tree):
    unit = tree / "usr/lib/systemd/system/meter2mqtt.service"
    assert not output("systemd-analyze", "verify", "--man=no", "--recursive-errors=no", f"--root={tree}", unit)
    print(output("systemd-analyze", "security", "--offline=true", "--threshold=20", unit).splitlines()[-1])


def test_the_man_page_has_every_command(tree):
    page = output("man", "--warnings", "--local-file", tree / "usr/share/man/man1/meter2mqtt.1.gz")
    commands = re.findall(r"^  ([a-z]+)  ", output("chroot", tree, "meter2mqtt", "--help"), re.M)
    assert len(commands) >= 7 and "warning" not in page
    assert not [command for command in commands if not re.search(rf"^ +{command}\b", page, re.M)]
