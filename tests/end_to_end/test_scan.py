"""`meter2mqtt scan`, against the simulator and against registers placed from the manuals."""

import json
import os
import select
import termios
import threading
import tomllib
import tty

import pytest
from harness.process import free_port, meter2mqtt
from harness.raw_meter import Refuse, words

METERS = {
    1: "janitza-umg96-s2",
    2: "janitza-umg96-pa",
    3: "janitza-umg96-pa-mid",
    4: "bender-pem735",
    5: "camille-bauer-dm5000",
    7: "camille-bauer-emmod201",
}


def scan(url, *options, units="1", timeout="10s"):
    done = meter2mqtt("scan", url, "--units", units, "--timeout", timeout, *options)
    assert done.returncode == 0, done.stderr
    return done


def profiles(done):
    return {table["unit"]: table["profile"] for table in tomllib.loads(done.stdout).get("device", {}).values()}


def checked(done, folder):
    file = folder / "scanned.toml"
    file.write_text(done.stdout)
    check = meter2mqtt("check", "--config", file)
    assert check.returncode == 0, check.stderr
    return file


def as_s2(meter, frequency=50.0, volts=230.0):
    for first, last in ((1000, 1185), (3000, 3335), (19000, 19121)):
        meter.fill(first, last)
    meter.put(1000, words("10f", *[volts] * 3, *[volts * 3**0.5] * 3, 0.9, 0.9, -0.9, 0.3))
    meter.put(1086, words("fi", frequency, 1 if volts else 0))
    return meter


def as_pa(meter, frequency=50.0, volts=230.0):
    for first, last in ((1000, 1273), (3000, 3335), (6000, 6247), (19000, 19121)):
        meter.fill(first, last)
    # Currents below 1 A look like the S2's power factors, and a harmonic of 50 V like its frequency.
    meter.put(1000, words("10f", *[volts] * 3, *[volts * 3**0.5] * 3, 0.5, 0.5, 0.5, 0.1))
    meter.put(1086, words("2f", *([50.0, 2.5] if volts else [0, 0])))
    meter.put(1226, words("f", frequency))
    meter.put(1248, words("f", 1 if volts else 0))
    return meter


@pytest.mark.parametrize("listen", ["tcp://127.0.0.1:0", "rtu+tcp://127.0.0.1:0", "pty"])
def test_each_meter_is_identified_by_reads_and_the_configuration_works(simulator, tmp_path, listen):
    absent = ["--fault", "6 exception 0B", "--fault", "252 exception 0A"]
    line = simulator(*(f"{unit}={profile}" for unit, profile in METERS.items()), listen=listen, options=absent)
    done = scan(line.url, units="1-7")

    assert profiles(done) == METERS
    assert "unit 6" not in done.stderr
    assert "unit 7: Camille Bauer A230" in done.stderr
    assert {frame["request"][:2] for frame in line.frames()} == {"03", "04", "11"}

    read = meter2mqtt("read", "--config", checked(done, tmp_path), "meter_2", "--group", "live")
    assert 49 < json.loads(read.stdout)["live"]["frequency"] < 51


@pytest.mark.parametrize(("frequency", "volts"), [(50.0, 230.0), (60.0, 120.0), (0.0, 0.0)])
def test_the_janitza_models_are_told_apart(raw_meter, frequency, volts):
    assert profiles(scan(as_s2(raw_meter(), frequency, volts).url)) == {1: "janitza-umg96-s2"}
    meter = as_pa(raw_meter(), frequency, volts)
    assert profiles(scan(meter.url)) == {1: "janitza-umg96-pa"}
    meter.put(6444, words("2d", 1200.0, 0.0))
    assert profiles(scan(meter.url)) == {1: "janitza-umg96-pa-mid"}


def test_one_lost_reply_does_not_change_the_model(raw_meter):
    meter = as_pa(raw_meter())
    meter.put(6444, words("2d", 1200.0, 0.0))
    meter.hook = lambda _unit, _pdu: b"" if meter.reads()[-1] == (6444, 8) not in meter.reads()[:-1] else None
    assert profiles(scan(meter.url, timeout="1.5s")) == {1: "janitza-umg96-pa-mid"}


@pytest.mark.parametrize("name", [[0x3241, 0x3031, 0], [0x4132, 0x3130, 0]])
def test_an_a210_is_known_by_its_name_in_either_byte_order(raw_meter, name):
    meter = raw_meter(base=1)
    meter.put(410, name)
    done = scan(meter.url)
    assert profiles(done) == {1: "camille-bauer-emmod201"}
    assert "A210" in done.stdout


def test_a_pem735_is_known_by_the_manuals_factory_settings(raw_meter):
    meter = raw_meter()
    meter.fill(0, 81)
    meter.put(56, words("f", 50.0))
    meter.put(7000, words("8I14H", 100, 100, 5, 5, 100, 100, 5, 5, 0, 100, *[0] * 10, 63, 1))
    assert profiles(scan(meter.url)) == {1: "bender-pem735"}


def test_an_unknown_device_is_a_comment(raw_meter, tmp_path):
    meter = raw_meter()
    # A DM5000, and its vendor's APLUS.
    ids = {1: b"\x11\x03\x10\xff\x00", 2: b"\x11\x03\x04\xff\x00"}

    def answer(unit, pdu):
        if unit not in ids:
            raise Refuse(0x0B)
        return ids[unit] if pdu[0] == 0x11 else None

    meter.hook = answer
    done = scan(meter.url, units="1-3")
    assert profiles(done) == {1: "camille-bauer-dm5000"}
    assert "# Unit 2 answers, but no built-in profile fits it." in done.stdout
    assert "# Function 17 gives 04 FF 00." in done.stdout
    assert "Unit 3" not in done.stdout
    checked(done, tmp_path)


def test_a_device_that_answers_zeros_everywhere_is_none_of_ours(raw_meter, tmp_path):
    meter = raw_meter()
    meter.fill(0, 65535)
    done = scan(meter.url)
    assert profiles(done) == {}
    checked(done, tmp_path)


def test_a_meter_that_ignores_the_unit_is_listed_once(raw_meter):
    assert profiles(scan(as_s2(raw_meter()).url, units="1-32")) == {1: "janitza-umg96-s2"}


def test_an_echoing_adapter_is_noticed(simulator, tmp_path):
    line = simulator("1=janitza-umg96-s2", listen="pty", options=["--fault", "* echo"])
    done = scan(line.url)
    assert tomllib.loads(done.stdout)["bus"]["line"]["echo"] is True
    checked(done, tmp_path)


def crc(frame):
    remainder = 0xFFFF
    for byte in frame:
        remainder ^= byte
        for _ in range(8):
            remainder = remainder >> 1 ^ (0xA001 if remainder & 1 else 0)
    return remainder


class SlowLine:
    """A pseudo-terminal whose meter understands only 9600 baud with two stop bits, and otherwise comes out garbled."""

    def __init__(self, meter):
        self._meter = meter
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        self.url = f"rtu://{os.ttyname(self._theirs)}"
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def _serve(self):
        while not self._stopping.is_set():
            if select.select([self._ours], [], [], 0.02)[0]:
                request = os.read(self._ours, 256)
                _, _, control, _, _, speed, _ = termios.tcgetattr(self._theirs)
                reply = request[:1] + self._meter.answer(request[0], request[1:-2])
                understood = speed == termios.B9600 and control & termios.CSTOPB
                os.write(self._ours, reply + (crc(reply) ^ (0 if understood else 1)).to_bytes(2, "little"))

    def stop(self):
        self._stopping.set()
        self._thread.join()
        os.close(self._ours)
        os.close(self._theirs)


def test_the_line_settings_are_found_by_trying(raw_meter, keep):
    line = keep(SlowLine(as_s2(raw_meter())))

    failed = meter2mqtt("scan", line.url, "--units", "1", "--timeout", "3s")
    assert (failed.returncode, failed.stdout) == (1, "")
    assert "CRC errors" in failed.stderr
    assert "--try-settings" in failed.stderr

    done = scan(line.url, "--try-settings")
    assert tomllib.loads(done.stdout)["bus"]["line"].items() >= {"baud": 9600, "framing": "8N2"}.items()
    assert profiles(done) == {1: "janitza-umg96-s2"}


def test_a_silent_line_is_explained(simulator):
    line = simulator("40=janitza-umg96-s2", listen="pty")
    done = meter2mqtt("scan", line.url, "--units", "1-3", "--timeout", "20ms")
    assert (done.returncode, done.stdout) == (1, "")
    assert "Nothing answered" in done.stderr
    assert "more units" in done.stderr


def test_a_silent_unit_does_not_hide_the_next(simulator):
    line = simulator("2=camille-bauer-dm5000", listen="pty")
    assert profiles(scan(line.url, units="1-2", timeout="1.5s")) == {2: "camille-bauer-dm5000"}


def test_a_line_that_cannot_be_opened_is_explained(tmp_path):
    for url, cause in ((f"tcp://127.0.0.1:{free_port()}", "refused"), (f"rtu://{tmp_path}/none", "plugged in")):
        done = meter2mqtt("scan", url)
        assert (done.returncode, done.stdout) == (1, "")
        assert cause in done.stderr


@pytest.mark.parametrize(
    ("option", "value", "complaint"),
    [
        ("--units", "1-300", "--units"),
        ("--units", "9-3", "write 3-9"),
        ("--units", "0", "1 to 247"),
        ("--timeout", "200", "--timeout"),
        ("--baud", "14400", "not supported"),
        ("--framing", "7E1", "not a framing"),
        ("--mqtt-url", "broker", "mqtt://"),
    ],
)
def test_a_bad_option_is_named(tmp_path, option, value, complaint):
    done = meter2mqtt("scan", f"rtu://{tmp_path}/none", option, value)
    assert done.returncode == 2
    assert complaint in done.stderr
