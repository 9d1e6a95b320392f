"""The bridge reads a server that is not ours: all four tables and every type, over TCP and a serial line."""

import json
import os
import pty
import select
import sys
import threading
import tty
from pathlib import Path

import pytest
from harness.bridge import bus, device
from harness.process import Process, free_port
from harness.raw_meter import words

SERVER = Path(__file__).parent / "harness/pymodbus_server.py"

# A name, the keys of its row, its registers, and what they mean.
VALUES = [
    ("u16", 'type = "u16"', words("H", 65535), 65535),
    ("i16", 'type = "i16", scale = 0.1', words("h", -123), -12.3),
    ("u32", 'type = "u32"', words("I", 4_000_000_000), 4_000_000_000),
    ("i32", 'type = "i32", word_order = "low_first"', words("i", -70000, low_first=True), -70000),
    ("u64", 'type = "u64"', words("Q", 2**64 - 2), 2**64 - 2),
    ("i64", 'type = "i64"', words("q", -(2**62) - 1), -(2**62) - 1),
    ("f32", 'type = "f32"', words("f", 230.1), 230.1),
    ("f64", 'type = "f64"', words("d", 123456789.012345), 123456789.012345),
    ("nan", 'type = "f32"', words("f", float("nan")), None),
    ("swapped", 'byte_order = "low_first"', [0x3412], 0x1234),
    ("string", 'type = "string", length = 3', words("6s", b"EM-3"), "EM-3"),
    ("ipv4", 'type = "ipv4"', words("4B", 192, 168, 1, 20), "192.168.1.20"),
    ("version", 'type = "version"', [214], "2.14"),
    ("bit", "bit = 15", [0x8000], True),
    ("bits", 'type = "i16", bits = "4..7"', [0x00E0], -2),
    ("enum", 'enum = { 0 = "wye", 1 = "delta" }', [1], "delta"),
    ("utc", 'type = "unix_time"', words("I", 1772366400), "2026-03-01T12:00:00.000Z"),
    ("local", 'type = "local_unix_time"', words("I", 1772366400), "2026-03-01T11:00:00.000Z"),
    ("packed", 'type = "packed_time"', words("6B", 26, 7, 1, 12, 30, 5), "2026-07-01T10:30:05.000Z"),
]
BITS = {"coil": [1, 0, 0, 1, 1, 0, 1, 0, 1], "discrete": [0, 1, 1, 0, 0, 0, 0, 1, 0]}


class NullModem:
    """Two pseudo-terminals, joined back to back."""

    def __init__(self):
        self._pairs = [pty.openpty(), pty.openpty()]
        for _, slave in self._pairs:
            tty.setraw(slave)
        self.ports = [os.ttyname(slave) for _, slave in self._pairs]
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._relay)
        self._thread.start()

    def _relay(self):
        one, other = (master for master, _ in self._pairs)
        while not self._stopping.is_set():
            for ready in select.select([one, other], [], [], 0.05)[0]:
                os.write(other if ready == one else one, os.read(ready, 512))

    def stop(self):
        self._stopping.set()
        self._thread.join()
        for descriptor in (*self._pairs[0], *self._pairs[1]):
            os.close(descriptor)


@pytest.mark.parametrize("transport", ["tcp", "rtu"])
def test_every_table_and_type_reaches_the_broker(transport, keep, client, bridge, tmp_path):
    rows, expected, registers = [], {}, {"holding": [], "input": []}
    # Opposite orders, so that a read of the wrong table shows.
    for table, values in (("holding", VALUES), ("input", VALUES[::-1])):
        for name, keys, content, meaning in values:
            rows.append(f'{{ name = "{table}_{name}", table = "{table}", address = {len(registers[table])}, {keys} }}')
            registers[table] += content
            expected[f"{table}_{name}"] = meaning
    for table, states in BITS.items():
        rows.append(f'{{ name = "{table}_{{n}}", table = "{table}", address = 0, repeat = {{ n = "0..8" }} }}')
        expected.update({f"{table}_{n}": bool(state) for n, state in enumerate(states)})
    (tmp_path / "peer.toml").write_text(
        f'vendor = "V"\nmodel = "M"\n[[block]]\ngroup = "live"\nrows = [{",".join(rows)}]'
    )

    if transport == "tcp":
        where = free_port()
        url = f"tcp://127.0.0.1:{where}"
    else:
        where, ours = keep(NullModem()).ports
        url = f"rtu://{ours}"
    tables = {"hr": registers["holding"], "ir": registers["input"], "co": BITS["coil"], "di": BITS["discrete"]}
    keep(Process([sys.executable, SERVER, where, json.dumps(tables)])).wait_log("serving")
    bridge(bus(url) + device("peer", "peer", 7, 'time_zone = "Europe/Berlin"'), top=f'profile_dirs = ["{tmp_path}"]')

    state = client.wait_json("meter2mqtt/peer/state/live")
    del state["time"]
    assert state == expected
