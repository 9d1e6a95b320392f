"""Lines of meters whose replies all have one shape, so that only the values show a reply gone astray."""

from .bridge import bus, device
from .metrics import metric
from .process import wait_until

PROFILE = """
vendor = "Test"
model = "Lookalike"
[[block]]
type = "f32"
repeat = { phase = ["l1", "l2", "l3"] }
rows = [
  { group = "live", address = 100, name = "voltage_{phase}_n", unit = "V" },
  { group = "means", address = 200, name = "current_{phase}", unit = "A" },
]
"""
POINTS = {
    "live": ["voltage_l1_n", "voltage_l2_n", "voltage_l3_n"],
    "means": ["current_l1", "current_l2", "current_l3"],
}
POLL = 'poll = { live = "20ms", means = "20ms" }\n'
UNITS = (1, 2)


class Line:
    """One bus with the devices <key>_1 and <key>_2. No two of their points ever have the same value."""

    def __init__(self, simulator, folder, key, listen):
        self.key = key
        self.simulator = simulator("1-2=lookalike", listen=listen, options=["--profile-dir", folder])
        self.url = self.simulator.url
        self.values = {}
        for unit in UNITS:
            for index, point in enumerate(POINTS["live"] + POINTS["means"]):
                self.set(unit, point, 1000 * unit + 100 * index)

    def set(self, unit, point, value):
        self.values.setdefault((unit, point), []).append(value)
        self.control(f"set {unit} {point} {value}")

    def control(self, line):
        return self.simulator.control(line)

    def tables(self, extra=""):
        devices = (device(f"{self.key}_{unit}", "lookalike", unit, POLL, self.key) for unit in UNITS)
        return bus(self.url, extra, self.key) + "".join(devices)

    def asked(self, unit):
        return sum(frame["unit"] == unit for frame in self.simulator.frames())


class Site:
    """A bridge with the lines that a test adds, and one more, `calm`, that nothing may disturb."""

    def __init__(self, simulator, configure, broker, client, folder):
        self.client = client
        self.bridge = None
        self.lines = []
        self._simulator, self._configure, self._broker = simulator, configure, broker
        self._folder = folder / "profiles"
        self._folder.mkdir()
        (self._folder / "lookalike.toml").write_text(PROFILE)
        self.calm = self.add("calm")

    def add(self, key, listen="tcp://127.0.0.1:0"):
        self.lines.append(Line(self._simulator, self._folder, key, listen))
        return self.lines[-1]

    def start(self, extra="", env=None):
        """`extra` are keys for each bus but the calm one."""
        tables = "".join(line.tables('timeout = "30s"' if line is self.calm else extra) for line in self.lines)
        self.bridge = self._configure(tables, self._broker.url, top=f'profile_dirs = ["{self._folder}"]').start(env)
        self.follows(*self.lines)

    def errors(self, line, **labels):
        return metric(self.bridge, "request_errors_total", bus=line.key, **labels)

    def wait_error(self, line, kind):
        wait_until(lambda: self.errors(line, kind=kind), lambda: f"{kind} on {line.key}:\n{self.bridge.process.log}")

    def wait_availability(self, line, state, since, unit=1):
        self.client.wait_text(f"meter2mqtt/{line.key}_{unit}/availability", state, since)

    def follows(self, *lines, units=UNITS):
        """Moves a value in each group of these meters, and waits until it is published."""
        moves = [(line, unit, group, points[0]) for line in lines for unit in units for group, points in POINTS.items()]
        since = self.client.mark()
        for line, unit, _, point in moves:
            line.set(unit, point, line.values[unit, point][-1] + 1)
        for line, unit, group, point in moves:
            wanted = (point, line.values[unit, point][-1])
            topic = f"meter2mqtt/{line.key}_{unit}/state/{group}"
            self.client.wait_json(topic, lambda state, wanted=wanted: wanted in state.items(), since)

    def check(self):
        """Every value published so far is one that its point had, and the calm bus met no fault."""
        self.follows(self.calm)
        assert self.errors(self.calm) == 0
        for line in self.lines:
            for unit in UNITS:
                for group, points in POINTS.items():
                    for message in self.client.on(f"meter2mqtt/{line.key}_{unit}/state/{group}"):
                        state = message.json
                        assert all(state[point] in line.values[unit, point] for point in points), message
