"""The simulator, seen by masters that are not ours: mbpoll, and a bare socket."""

import json
import re
import socket
import subprocess
import time

import pytest
from harness.process import TIMEOUT, meter2mqtt, wait_until

S2 = "1=janitza-umg96-s2"
# Register 1000 of unit 1 holding 230.5, with the checksums that pymodbus computes.
REQUEST = bytes.fromhex("01 03 03 E8 00 02 44 7B")
REPLY = bytes.fromhex("01 03 04 43 66 80 00 6E 68")
TCP_REQUEST = bytes.fromhex("00 07 00 00 00 06") + REQUEST[:-2]
TCP_REPLY = bytes.fromhex("00 07 00 00 00 07") + REPLY[:-2]


def mbpoll(url, unit, *options, write=()):
    if url.startswith("tcp://"):
        host, port = url.removeprefix("tcp://").split(":")
        target = ["-p", port, host]
    else:
        target = ["-m", "rtu", "-P", "none", url.removeprefix("rtu://")]
    command = ["mbpoll", "-1", "-o", "10", "-a", str(unit), *options, *target, *write]
    return subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT)


def polled(url, unit, *options):
    done = mbpoll(url, unit, *options)
    assert done.returncode == 0, done.stderr
    return [float(value) for value in re.findall(r"^\[\d+\]:\s+(\S+)", done.stdout, re.MULTILINE)]


def connect(meters):
    host, port = meters.url.split("://")[1].split(":")
    return socket.create_connection((host, int(port)), timeout=TIMEOUT)


def receive(master, size):
    data = b""
    while len(data) < size and (more := master.recv(size - len(data))):
        data += more
    return data


@pytest.mark.parametrize("listen", ["tcp://127.0.0.1:0", "pty"])
def test_mbpoll_reads_all_five_at_the_manuals_addresses(simulator, listen):
    meters = simulator(listen=listen)
    # -0 counts from zero, and -B takes the high word first.
    voltage_current_frequency = {
        1: (["-0", "-B"], 1000, 1046, 1086),
        2: (["-0", "-B"], 1000, 1012, None),
        3: (["-0", "-B"], 0, 16, 56),
        4: ([], 102, 118, 150),
        5: ([], 102, 116, 156),
    }
    for unit, (options, voltage, current, frequency) in voltage_current_frequency.items():
        meters.control(f"set {unit} current_l1 {unit}.25")
        floats = [*options, "-t", "4:float", "-r"]
        assert polled(meters.url, unit, *floats, str(voltage), "-c", "3") == pytest.approx([230] * 3, abs=5)
        assert polled(meters.url, unit, *floats, str(current)) == [unit + 0.25]
        if frequency:
            assert polled(meters.url, unit, *floats, str(frequency)) == pytest.approx([50], abs=0.1)

    assert "Illegal data address" in mbpoll(meters.url, 4, "-r", "99").stderr
    assert "Illegal function" in mbpoll(meters.url, 3, "-t", "3", "-r", "1").stderr
    assert mbpoll(meters.url, 4, "-t", "0", "-r", "52", write=["1"]).returncode == 0
    assert meters.get(4, "relay_1") is True
    assert meters.writes() == [(4, "05 00 33 FF 00")]


def test_a_pseudo_terminal_can_be_unplugged(simulator, tmp_path):
    link = tmp_path / "adapter"
    meters = simulator(S2, listen=f"pty://{link}")
    assert meters.url == f"rtu://{link}"
    meters.control("unplug")
    assert not link.is_symlink()
    meters.control("plug")
    assert polled(meters.url, 1, "-0", "-t", "4:int", "-B", "-r", "1088") == [1]
    meters.stop()
    assert not link.is_symlink()


@pytest.mark.parametrize(
    ("listen", "request_", "reply", "faults"),
    [
        (
            "rtu+tcp://127.0.0.1:0",
            REQUEST,
            REPLY,
            {
                "silent": b"",
                "late 20ms": REPLY,
                "short": REPLY[:6],
                "split": REPLY,
                "bad_crc": REPLY[:3] + b"\x53" + REPLY[4:],
                "noise": b"\xff\x00\x7e" + REPLY,
                "echo": REQUEST + REPLY,
                "refuse 1001..1003": bytes.fromhex("01 83 02 C0 F1"),
            },
        ),
        (
            "tcp://127.0.0.1:0",
            TCP_REQUEST,
            TCP_REPLY,
            {
                "wrong_unit": TCP_REPLY[:6] + b"\x02" + TCP_REPLY[7:],
                "bad_transaction": b"\x40" + TCP_REPLY[1:],
                "exception 0B": bytes.fromhex("00 07 00 00 00 03 01 83 0B"),
            },
        ),
    ],
    ids=["rtu", "tcp"],
)
def test_a_fault_spoils_as_many_replies_as_it_is_told(simulator, listen, request_, reply, faults):
    meters = simulator(f"{S2},voltage_l1_n=230.5", listen=listen)
    with connect(meters) as master:
        for fault, spoilt in faults.items():
            meters.control(f"fault 1 {fault} x1")
            master.sendall(request_ * 2)
            assert receive(master, len(spoilt + reply)) == spoilt + reply, fault


def test_faults_of_the_connection(simulator):
    meters = simulator(f"{S2},voltage_l1_n=230.5")
    with connect(meters) as first:
        meters.control("fault * single_connection")
        with connect(meters) as second:
            assert second.recv(1) == b""
        meters.control("fault * half_open x1")
        first.sendall(TCP_REQUEST)
        assert wait_until(meters.frames, "the request")[0]["reply"] is None
        with connect(meters) as second:
            second.sendall(TCP_REQUEST)
            assert receive(second, len(TCP_REPLY)) == TCP_REPLY
            meters.control("fault 1 disconnect")
            second.sendall(TCP_REQUEST)
            assert second.recv(1) == b""
        meters.control("heal *")
        meters.control("fault * drop_idle 50ms")
        assert first.recv(1) == b""


def test_writes_that_are_lost_ignored_or_broadcast(simulator):
    meters = simulator("1-2=camille-bauer-emmod201")

    def set_tariff(master, unit, word):
        count = len(meters.frames())
        master.sendall(bytes.fromhex(f"00 01 00 00 00 09 {unit:02X} 10 01 8F 00 01 02 {word}"))
        frame = wait_until(lambda: meters.frames()[count:], "the request")[0]
        return frame["reply"], meters.get(1, "tariff"), meters.get(2, "tariff")

    with connect(meters) as master:
        assert set_tariff(master, 3, "0C 00") == (None, 1, 1)
        assert set_tariff(master, 0, "0C 00") == (None, 2, 2)
        meters.control("fault 1 ignore_write x1")
        assert set_tariff(master, 1, "08 00") == ("10 01 8F 00 01", 2, 2)
        meters.control("fault 1 lose_write_reply")
        assert set_tariff(master, 1, "08 00") == (None, 1, 2)


def test_a_slow_line_takes_its_time_and_all_ports_serve_the_same_meters(simulator):
    options = ["--baud", "1200", "--listen", "rtu+tcp://127.0.0.1:0"]
    meters = simulator(f"{S2},voltage_l1_n=230.5", options=options)
    assert polled(meters.url, 1, "-0", "-B", "-t", "4:float", "-r", "1000") == [230.5]
    meters.url = json.loads(wait_until(lambda: meters.process.out[1:], "the second port")[0])["listening"]
    with connect(meters) as master:
        start = time.monotonic()
        master.sendall(REQUEST * 2)
        assert receive(master, 2 * len(REPLY)) == REPLY * 2
        assert time.monotonic() - start > 2 * (8 + 3.5 + 9) * 11 / 1200
    assert meters.control("stats") == {"ok": True, "requests": 3, "characters": 51, "silence_violations": 1}


def test_rate_keeps_adding_entries_and_a_bad_command_is_explained(simulator):
    meters = simulator("1=bender-pem735")
    meters.control("rate 1 event 500")
    wait_until(lambda: meters.control("log 1 event 0")["pointer"] > 20, "entries")
    for line, words in {
        "get 1 voltage_l1n": "voltage_l1_n",
        "get 2 frequency": "no meter at unit 2",
        "set 1 wiring star": "cannot hold",
        "log 1 load_profile 1": "recorder_16",
        "fault 1 late": "late 500ms",
        "unplug": "--listen pty:///",
        "set 1": "UNIT POINT VALUE",
    }.items():
        with pytest.raises(AssertionError, match=re.escape(words)):
            meters.control(line)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--meter", "janitza-umg96-s2"], "UNITS=PROFILE"),
        (["--meter", "1=janitza-umg96s2"], 'did you mean "janitza-umg96-s2"'),
        (["--meter", "300=janitza-umg96-s2"], "0 to 255"),
        (["--meter", S2], "unit 1 is taken"),
        (["--meter", "2=camille-bauer-emmod201,model=A240"], 'cannot hold "A240"'),
        (["--listen", "rtu:///dev/null"], "pty"),
        (["--fault", "1 slow"], "use one of"),
        (["--time-zone", "Nowhere"], "Europe/Berlin"),
    ],
)
def test_bad_options_are_explained(options, words):
    done = meter2mqtt("simulate", "--listen", "tcp://127.0.0.1:0", "--meter", S2, *options)
    assert done.returncode == 2
    assert words in done.stderr


def test_a_link_never_replaces_a_file(tmp_path):
    file = tmp_path / "notes"
    file.write_text("mine")
    done = meter2mqtt("simulate", "--listen", f"pty://{file}", "--meter", S2)
    assert done.returncode == 1
    assert "File exists" in done.stderr
    assert file.read_text() == "mine"
