"""`meter2mqtt dump`, and the replay of its files."""

import tomllib
from pathlib import Path

import pytest
from harness.library import configuration, read_all
from harness.process import meter2mqtt
from harness.raw_meter import words

DUMPS = sorted(Path(__file__).with_name("dumps").glob("*.toml"))


def assert_replays(simulator, file):
    dump = tomllib.loads(file.read_text())
    values = read_all(simulator(options=["--replay", file]).url, dump["profile"], **dump["options"])
    assert dump["values"]
    assert {name: values[name] for name in dump["values"]} == dump["values"]


@pytest.mark.parametrize("file", DUMPS, ids=lambda file: file.stem)
def test_a_dump_in_the_repository_gives_its_values(simulator, file):
    assert_replays(simulator, file)


def test_a_dump_lacks_the_serial_number_and_can_be_replayed(s2_meter, simulator, tmp_path):
    s2_meter.put(911, words("I", 0x1234ABCD))
    done = meter2mqtt("dump", "--config", configuration(tmp_path, s2_meter.url, "janitza-umg96-s2"), "m")
    assert done.returncode == 0, done.stderr
    dump = tomllib.loads(done.stdout)
    assert dump["values"]["voltage_l1_n"] == 230.1
    assert [read["words"] for read in dump["read"] if read["address"] == 911] == [[0, 0]]
    assert "serial_number" not in dump["values"]
    assert not any(address <= 50 < address + count for address, count in s2_meter.reads())  # the password
    assert s2_meter.writes() == []
    (file := tmp_path / "dump.toml").write_text(done.stdout)
    assert_replays(simulator, file)


def test_a_file_that_is_no_dump_is_refused(tmp_path):
    (file := tmp_path / "dump.toml").write_text('[[read]]\ntable = "input"\naddress = 0\nwords = [70000]\n')
    done = meter2mqtt("simulate", "--listen", "tcp://127.0.0.1:0", "--replay", file)
    assert (done.returncode, "dump.toml:4" in done.stderr) == (2, True), done.stderr
