"""TLS and logins against real Mosquitto. The test's own client uses the broker's plain listener."""

import json
import socket
import subprocess
from pathlib import Path

import pytest
from harness.bridge import bus, device, only
from harness.broker import Broker, Client
from harness.process import fetch, free_port, meter2mqtt

SECRET = "correct-horse-battery"
ONLINE = ("meter2mqtt/main/availability", "online")
VERSIONS = pytest.mark.parametrize("version", ["5", "3.1.1"])


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """Two authorities, a server certificate for "localhost", a client certificate from each, and a password file."""
    folder = tmp_path_factory.mktemp("keys")

    def issue(name, *more):
        command = [
            "openssl",
            "req",
            "-x509",
            "-newkey",
            "ec",
            "-pkeyopt",
            "ec_paramgen_curve:P-256",
            "-nodes",
            "-days",
            "2",
        ]
        files = ["-subj", f"/CN={name}", "-keyout", f"{name}.key", "-out", f"{name}.crt"]
        subprocess.run([*command, *files, *more], cwd=folder, check=True, capture_output=True)

    issue("ca")
    issue("other-ca")
    issue("localhost", "-CA", "ca.crt", "-CAkey", "ca.key", "-addext", "subjectAltName=DNS:localhost,IP:::1")
    issue("bridge", "-CA", "ca.crt", "-CAkey", "ca.key")
    issue("stranger", "-CA", "other-ca.crt", "-CAkey", "other-ca.key")
    subprocess.run(["mosquitto_passwd", "-b", "-c", folder / "passwords", "bridge", SECRET], check=True)
    return folder


@pytest.fixture
def secure(keys, keep, tmp_path, configure, s2_meter):
    """secure(listener settings, bridge keys) gives a running bridge and a client."""

    def start(settings, mqtt, url="mqtts://localhost", env=None, tls=True, address="127.0.0.1"):
        port = free_port()
        files = f"cafile {keys}/ca.crt\ncertfile {keys}/localhost.crt\nkeyfile {keys}/localhost.key\n" if tls else ""
        broker = keep(Broker(tmp_path, f"listener {port} {address}\n{files}{settings}")).start()
        client = keep(Client(broker.port))
        tables = bus(s2_meter.url) + device("main", "janitza-umg96-s2", extra=only(live="1h"))
        return configure(tables, f"{url}:{port}", mqtt=mqtt, top='[log]\nlevel = "debug"').start(env), client

    return start


def test_a_private_authority_and_a_client_certificate(secure, keys):
    own = f'ca_file = "{keys}/ca.crt"\ncert_file = "{keys}/bridge.crt"\nkey_file = "{keys}/bridge.key"'
    _, client = secure("require_certificate true\nuse_identity_as_username true", own)
    client.wait_text(*ONLINE)


def test_a_certificate_for_an_ipv6_address(secure, keys):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this machine has no IPv6 loopback")
    _, client = secure("allow_anonymous true", f'ca_file = "{keys}/ca.crt"', "mqtts://[::1]", address="::1")
    client.wait_text(*ONLINE)


@VERSIONS
def test_websocket_over_tls(secure, keys, version):
    own = f'ca_file = "{keys}/ca.crt"\nversion = "{version}"'
    _, client = secure("protocol websockets\nsocket_domain ipv4\nallow_anonymous true", own, "wss://localhost")
    client.wait_text(*ONLINE)


@pytest.mark.parametrize(
    ("url", "authority", "certificate", "remedy"),
    [
        ("mqtts://127.0.0.1", "ca", "bridge", 'not for the name "127.0.0.1"'),
        ("mqtts://localhost", "other-ca", "bridge", "is not trusted"),
        ("mqtts://localhost", None, "bridge", "is not trusted"),
        ("mqtts://localhost", "ca", None, "client certificate"),
        ("mqtts://localhost", "ca", "stranger", "client certificate"),
    ],
)
@VERSIONS
def test_refusals_name_their_cause(secure, keys, url, authority, certificate, remedy, version):
    own = f'version = "{version}"\n'
    own += f'ca_file = "{keys}/{authority}.crt"\n' if authority else ""
    own += f'cert_file = "{keys}/{certificate}.crt"\nkey_file = "{keys}/{certificate}.key"' if certificate else ""
    bridge, client = secure("require_certificate true\nuse_identity_as_username true", own, url)
    bridge.process.wait_log(remedy)
    assert not client.messages


@VERSIONS
def test_tls_to_a_plain_port(secure, version):
    bridge, _ = secure("allow_anonymous true", f'version = "{version}"', tls=False)
    bridge.process.wait_log("does not speak TLS")


@pytest.mark.parametrize("source", ["file", "environment"])
def test_a_password_works_and_shows_nowhere(secure, keys, tmp_path, source):
    (tmp_path / "secret").write_text(SECRET + "\n")
    password = f'password_file = "{tmp_path}/secret"' if source == "file" else 'password = "${BROKER_PASSWORD}"'
    env = {"BROKER_PASSWORD": SECRET}
    own = f'ca_file = "{keys}/ca.crt"\nusername = "bridge"\n{password}'
    bridge, client = secure(f"password_file {keys}/passwords", own, env=env)
    client.wait_text(*ONLINE)
    client.wait("meter2mqtt/bridge/health")
    checked = meter2mqtt("check", "--config", bridge.file, env=env)
    pages = [fetch(bridge.http_port, path).text for path in ("/", "/page/data", "/metrics", "/readyz")]
    texts = [*pages, checked.stdout, checked.stderr, bridge.process.log, *(m.text for m in client.messages)]
    assert checked.returncode == 0 and not [text for text in texts if SECRET in text]


@VERSIONS
def test_a_wrong_password(secure, keys, version):
    own = f'ca_file = "{keys}/ca.crt"\nusername = "bridge"\npassword = "not-{SECRET}"\nversion = "{version}"'
    bridge, client = secure(f"password_file {keys}/passwords", own)
    bridge.process.wait_log("refused the login; check mqtt.username and mqtt.password")
    assert SECRET not in bridge.process.log and not client.messages


@VERSIONS
def test_a_denied_subscription_is_named_and_values_still_flow(secure, keys, tmp_path, version):
    """An acl_file grants every subscription and filters afterwards; the dynamic security plug-in really denies."""
    plugin = next(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so"))
    rules = {"defaultACLAccess": {"publishClientSend": True, "subscribe": False, "unsubscribe": True}}
    (tmp_path / "rules.json").write_text(json.dumps(rules))
    settings = f"allow_anonymous true\nplugin {plugin}\nplugin_opt_config_file {tmp_path}/rules.json"
    bridge, client = secure(settings, f'ca_file = "{keys}/ca.crt"\nversion = "{version}"')
    bridge.process.wait_log("the broker denied the subscription to meter2mqtt/+/set/+")
    client.wait_text(*ONLINE)
