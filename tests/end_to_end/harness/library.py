"""For the library of meters: a meter that is typed from a register table, and is as strict as the real one."""

import json
import math
import re
import struct
import tempfile
import time
import tomllib
from pathlib import Path

from .process import ROOT, meter2mqtt
from .raw_meter import RawMeter, Refuse, words

LAYOUTS = {"u16": "H", "i16": "h", "u32": "I", "i32": "i", "u64": "Q", "i64": "q", "f32": "f", "f64": "d"}
# By unit: a plausible value, and what each further point adds to it.
TYPICAL = {"V": (220, 0.3), "A": (2, 0.11), "Hz": (49.5, 0.01), "": (0.5, 0.003), "%": (1, 0.1), "°": (10, 0.5)}


def built_in_models():
    """The name of every built-in profile, worked out without the product."""
    files = sorted((ROOT / "config/profiles").glob("*/*.toml"))
    return [name for file in files for name in tomllib.loads(file.read_text()).get("models", [file.stem])]


def required_options(profile):
    options = json.loads(meter2mqtt("profiles", "--json", profile).stdout)["options"]
    return {option["name"]: option["values"][0] for option in options if "default" not in option}


def expand(names):
    """ "a_{x,y}" is ["a_x", "a_y"]."""
    found = re.search(r"\{(.*?)}", names)
    if not found:
        return [names]
    return [name for part in found[1].split(",") for name in expand(names.replace(found[0], part, 1))]


def configuration(folder, url, profile, own=None, **keys):
    """Writes a configuration with the one device "m". `own` is the text of a user's file for that profile."""
    if own is not None:
        (folder / "own").mkdir(exist_ok=True)
        (folder / f"own/{profile}.toml").write_text(own)
    device = {"bus": "line", "unit": 1, "profile": profile, "timeout": "10s"} | keys
    file = folder / "config.toml"
    file.write_text(
        ('profile_dirs = ["own"]\n' if own is not None else "")
        + f'[mqtt]\nurl = "mqtt://127.0.0.1"\n[bus.line]\nurl = "{url}"\n[device.m]\n'
        + "".join(f"{key} = {json.dumps(value)}\n" for key, value in device.items())
    )
    return file


def read_all(url, profile, own=None, **keys):
    """Every point of unit 1 by name, from `meter2mqtt read --group all`."""
    with tempfile.TemporaryDirectory() as folder:
        file = configuration(Path(folder), url, profile, own, **keys)
        done = meter2mqtt("read", "--config", file, "m", "--group", "all", "--json")
    assert done.returncode == 0, done.stderr
    groups = json.loads(done.stdout).values()
    return {name: value for group in groups for name, value in group.items() if name != "time"}


def scanned(meter):
    """The profile that a scan names, or its candidates. A scan cannot know which pause a meter needs."""
    meter.pause = 0
    done = meter2mqtt("scan", meter.url, "--units", "1", "--timeout", "10s")
    assert done.returncode == 0, done.stderr
    candidates = re.search(r"one of (.*)", done.stderr)
    if candidates:
        return set(re.findall(r"\w+(?:-\w+)+", candidates[1]))
    return {device["profile"] for device in tomllib.loads(done.stdout).get("device", {}).values()}


def writes(profile):
    """The register and the words of each command. A choice is named like "tariff 1"."""
    return {
        f"{command['name']} {choice['value']}".strip(): [(step["address"], *step["words"]) for step in choice["steps"]]
        for command in json.loads(meter2mqtt("profiles", "--json", profile).stdout)["commands"]
        for choice in command["choices"]
    }


class StrictMeter(RawMeter):
    """Refuses, and notes in `offences`, each request that the real meter would not take. Addresses are on the wire.

    `even` asks for an even start and count, and `pause` for so many seconds between a reply and the next request.
    With `one_table`, functions 03 and 04 read the same registers.
    """

    def __init__(self, functions, max_registers=125, *, even=False, pause=0, low_first=False, one_table=False):
        super().__init__(functions=functions, max_registers=max_registers)
        self.even, self.pause, self.low_first = even, pause, low_first
        self.tables = {3: self.registers, 4: self.registers if one_table else {}}
        self.lone, self.expected, self.units, self.offences = {}, {}, {}, []
        self._answered = -math.inf

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    def rows(self, function, table):
        """Lines of `address type scale unit names`, such as `0x000C i32 0.1 W active_power_{l1,l2,l3}`.

        `40+20` is an address with a step, and `-` no unit. Each point gets a value of its own, which is negative for
        a signed active or reactive power. A sixth column gives the raw value instead.
        """
        for line in table.strip().splitlines():
            place, kind, scale, unit, names, *given = line.split()
            start, _, step = place.partition("+")
            unit, scale, layout = unit.strip("-"), float(scale), LAYOUTS[kind]
            for index, name in enumerate(expand(names)):
                base, rise = TYPICAL.get(unit, (1000, 17))
                raw = (base + rise * len(self.expected)) / scale
                if kind[0] != "u" and re.fullmatch(r"(re)?active_power(_l\d)?", name):
                    raw = -raw
                raw = float(given[0]) if given else raw
                raw = raw if kind[0] == "f" else round(raw)
                registers = words(layout, raw, low_first=self.low_first)
                address = int(start, 0) + index * int(step or len(registers))
                self.set(function, address, registers, **{name: raw * scale})
                self.units[name] = unit

    def set(self, function, address, registers, *, alone=False, **expected):
        """Any registers, and the points that they must give. `alone` ones answer only a request for just them."""
        if alone:
            self.lone[function, address, len(registers)] = registers
        else:
            self.tables[function].update(enumerate(registers, address))
        self.expected |= expected

    def gap(self, function, first, last, filler=0):
        """Lets a request cross the unused registers in this range."""
        for address in range(first, last + 1):
            self.tables[function].setdefault(address, filler)

    def check(self, profile, absent=(), own=None, **keys):
        """The profile gives exactly the expected points and units, less those that fit a regex in `absent`."""
        self._answered = -math.inf
        values = read_all(self.url, profile, own, **keys)
        assert self.offences == [], self.offences
        wanted = {name for name in self.expected if not any(re.fullmatch(pattern, name) for pattern in absent)}
        assert set(values) == wanted, f"missing {wanted - set(values)}, unexpected {set(values) - wanted}"
        for name, got in values.items():
            want = self.expected[name]
            close = isinstance(want, float) and got is not None and math.isclose(got, want, rel_tol=1e-6)
            assert close or got == want, f"{name} is {got}, not {want}"
        if own is None:
            for point in json.loads(meter2mqtt("profiles", "--json", profile).stdout)["points"]:
                unit = point.get("unit", "")
                assert self.units.get(point["name"], unit) == unit, f"{point['name']} is in {unit}"
        assert self.writes() == [], self.writes()

    def from_tables(self, pdu):
        try:
            if time.monotonic() - self._answered < self.pause:
                raise Refuse(6)
            return self._read(*struct.unpack(">BHH", pdu)) if pdu[0] in (3, 4) else super().from_tables(pdu)
        except Refuse as refusal:
            self.offences.append(f"exception {refusal.args[0]} for {pdu.hex(' ')}")
            raise
        finally:
            self._answered = time.monotonic()

    def _read(self, function, address, count):
        if function not in self.functions:
            raise Refuse(1)
        registers = self.lone.get((function, address, count))
        if registers is None:
            if count > self.max_registers or (self.even and (address % 2 or count % 2)):
                raise Refuse(3)
            registers = [self.tables[function].get(each) for each in range(address, address + count)]
            if None in registers:
                raise Refuse(2)
        return struct.pack(f">BB{count}H", function, 2 * count, *registers)
