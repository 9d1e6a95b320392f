"""The real Dockerfile, built on Debian 13 with buildah, and run against Mosquitto and the simulator."""

import json
import os
import subprocess

import debian_tree
import pytest
import tools
from conftest import installed
from harness.bridge import bus, device
from harness.process import ROOT, Process, wait_until


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    """Gives buildah as a function, with the images `base` and `bridge` in a store of its own."""
    store = tmp_path_factory.mktemp("images")
    command = [installed(tools.buildah), "--root", store / "root", "--runroot", store / "run", "--storage-driver=vfs"]
    tarball = installed(debian_tree.base_tarball)

    def buildah(*arguments):
        done = subprocess.run([*command, *arguments], capture_output=True, text=True, env=environment, cwd=ROOT)
        assert done.returncode == 0, done.stdout[-4000:] + done.stderr[-4000:]
        return done.stdout.strip()

    environment = {**os.environ, "BUILDAH_ISOLATION": "chroot", "BUILDAH_FORMAT": "docker"}
    buildah.command = [*command, "run", "--isolation=chroot"]
    scratch = buildah("from", "scratch")
    buildah("add", scratch, tarball, "/")
    buildah("commit", "--rm", scratch, "base")
    buildah("bud", "--pull-never", "--build-arg=BASE=localhost/base", "-f", "docker/Dockerfile", "-t", "bridge", ".")
    yield buildah
    buildah("rm", "--all")
    buildah("rmi", "--all", "--force")


def megabytes(image, name):
    folder = image("mount", image("from", "--pull-never", name))
    return int(subprocess.check_output(["du", "--summarize", "--bytes", folder]).split()[0]) / 1e6


def test_the_image_is_small(image):
    added = megabytes(image, "bridge") - megabytes(image, "base")
    print(f"the image is {added:.1f} MB above its base")
    assert 1 < added <= 40


def test_it_runs_as_a_plain_user_who_can_write_only_its_state(image, simulator, configure, broker, client):
    settings = json.loads(image("inspect", "--type=image", "bridge"))["Docker"]["config"]
    assert settings["User"] == "10001:10001" and list(settings["Volumes"]) == ["/var/lib/meter2mqtt"]

    meter = simulator("1=bender-pem735", options=["--time-zone", "Europe/Berlin"], trace=False)
    keys = 'time_zone = "Europe/Berlin"\nallow = ["relay_1"]'
    file = configure(bus(meter.url) + device("main", "bender-pem735", extra=keys), broker.url).file
    file.write_text(file.read_text().split("\n", 1)[1])  # the image knows its own state_dir

    container = image("from", "--pull-never", "bridge")
    # This isolation cannot mount the root read-only; closing the few folders that anyone may write does the same.
    image("run", "--user=0", container, "chmod", "755", "/tmp", "/var/tmp", "/run/lock")
    volumes = [f"--volume={file}:/etc/meter2mqtt/config.toml:ro"]
    writable = image("run", container, "sh", "-c", "find /etc /home /opt /run /tmp /usr /var -type d -writable || true")
    assert writable == "/var/lib/meter2mqtt"
    image("run", container, "test", "-s", "/etc/ssl/certs/ca-certificates.crt")

    start = 'echo $$; exec "$@"'
    inside = Process(
        [*image.command, *volumes, container, "sh", "-c", start, "-", *settings["Entrypoint"], *settings["Cmd"]]
    )
    bridge_id = int(wait_until(lambda: inside.out, lambda: inside.log)[0])
    try:
        assert 207 < client.wait_json("meter2mqtt/main/state/live")["voltage_l1_n"] < 253
        assert client.ask("main", "relay_1", "ON")["status"] == "ok"
        assert client.wait_json("meter2mqtt/main/record/event")["event_type"] == "relay_closed"
        kind, *health_check = settings["Healthcheck"]["Test"]
        assert kind == "CMD" and image("run", *volumes, container, *health_check) == "healthy"
    finally:
        os.kill(bridge_id, 15)
    assert inside.wait_exit() == 0, inside.log
    client.wait_text("meter2mqtt/bridge/availability", "offline")
    assert image("run", container, "stat", "--format=%u", "/var/lib/meter2mqtt/records.db") == "10001"
