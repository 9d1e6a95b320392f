"""Every entry arrives or is counted in a gap, whatever happens to the bridge, the broker and the meter.

CHAOS_ENTRIES and CHAOS_KILLS size the run. CHAOS_SEED fixes the order of the mishaps, though not their exact moments.
"""

import json
import os
import random
import time
import tomllib

from harness.process import ROOT, wait_until
from harness.records import Consumer, DurableBroker, add_entries, pem735

ENTRIES = int(os.environ.get("CHAOS_ENTRIES", "3000"))
KILLS = int(os.environ.get("CHAOS_KILLS", "8"))
SEED = int(os.environ.get("CHAOS_SEED", "1"))

# The simulator's name of each log, and its topic. The rings hold 1024, 1024 and 1000 entries.
LOGS = {"event": "event", "power_quality": "power_quality", "recorder_1": "recorder"}
MISHAPS = ("none", "broker restarts", "meter is cut", "broker is away", "none", "meter overruns")


def profile_of_one_point(parent):
    """A folder with the PEM735's profile cut down. Its thousands of points have no part in the logs, and loading them
    at every start would take most of the time of a run under sanitizers."""
    whole = tomllib.loads((ROOT / "config" / "profiles" / "bender" / "bender-pem735.toml").read_text())
    lines = [f"{key} = {json.dumps(whole[key])}" for key in ("vendor", "model", "adapter", "functions", "readable")]
    lines += [f"parameters.{key} = {json.dumps(value)}" for key, value in whole["parameters"].items()]
    lines += ['block = [{ group = "live", address = 0, name = "voltage_l1_n", type = "f32", unit = "V" }]']
    folder = parent / "profiles"
    folder.mkdir()
    (folder / "bender-pem735.toml").write_text("\n".join(lines))
    return folder


def number_in(record):
    """The simulator writes each entry's number into it, so one that was read from the wrong slot shows."""
    if "values" in record:
        return record["values"]["voltage_l1_n"]
    return round(record["duration"] * 1000) if "duration" in record else record.get("value")


class Chaos:
    def __init__(self, meter, broker, bridge, consumer):
        self.meter, self.broker, self.bridge, self.consumer = meter, broker, bridge, consumer
        self.chance = random.Random(SEED)
        self.broker_restarts = self.cuts = 0

    def pointers(self, add=0):
        return {topic: add_entries(self.meter, log, add) for log, topic in LOGS.items()}

    def received(self):
        return sum(map(self.consumer.count, LOGS.values()))

    def catch_up_in_part(self):
        """Returns at some point while records are under way."""
        start, end = self.received(), sum(self.pointers().values())
        goal = start + (end - start) * self.chance.random()
        wait_until(lambda: self.received() >= goal, lambda: f"{goal:.0f} entries:\n{self.bridge.process.log}")

    def linger(self):
        """Not a wait for anything: it only scatters the moment of the next blow."""
        time.sleep(self.chance.uniform(0, 0.15))

    def cut_meter(self):
        self.cuts += 1
        self.meter.control(f"fault 1 {self.chance.choice(('disconnect', 'silent', 'short'))}")

    def one_life(self, mishap, entries):
        """From a start of the bridge to its death."""
        self.bridge.start()
        self.pointers(add=entries)
        self.catch_up_in_part()
        if mishap.startswith("broker"):
            self.broker_restarts += 1
            self.broker.stop()
            self.linger()
        if mishap == "broker restarts":
            self.broker.start()
            self.catch_up_in_part()
        if mishap.startswith("meter"):
            self.cut_meter()
            self.linger()
            if mishap == "meter overruns":
                add_entries(self.meter, self.chance.choice(list(LOGS)), self.chance.randint(1030, 1200))
            self.meter.control("heal 1")
            self.catch_up_in_part()
        assert self.bridge.process.running, self.bridge.process.log
        self.bridge.process.kill()
        assert " error " not in self.bridge.process.log
        if mishap == "broker is away":
            self.broker.start()


def test_every_entry_arrives_or_is_counted_in_a_gap(keep, configure, simulator, tmp_path):
    broker = keep(DurableBroker(tmp_path)).start()
    consumer = keep(Consumer(broker.port))
    meter = simulator("1=bender-pem735", trace=False, options=["--seed", SEED])
    tables = pem735(meter.url, bus_extra='timeout = "500ms"')
    bridge = configure(tables, broker.url, top=f'profile_dirs = ["{profile_of_one_point(tmp_path)}"]')
    chaos = Chaos(meter, broker, bridge, consumer)

    # What a ring overwrote before the first contact is no gap, so that contact comes first.
    bridge.start()
    for topic, pointer in chaos.pointers(add=1).items():
        consumer.wait(topic, pointer)
    bridge.stop()

    for log in LOGS:
        meter.control(f"rate 1 {log} 10")
    mishaps = [MISHAPS[life % len(MISHAPS)] for life in range(KILLS)]
    chaos.chance.shuffle(mishaps)
    for mishap in mishaps:
        chaos.one_life(mishap, ENTRIES // KILLS // len(LOGS) + 1)
    for log in LOGS:
        meter.control(f"rate 1 {log} 0")

    bridge.start()
    pointers = chaos.pointers()
    lost = sum(consumer.audit(topic, pointer) for topic, pointer in pointers.items())
    for topic in LOGS.values():
        wrong = [record for record in consumer.records(topic) if record.get("sequence") != number_in(record)]
        assert not wrong
    total = sum(pointers.values())
    print(
        f"seed {SEED}: {total} entries, {total - lost} arrived, {lost} in gaps, {consumer.repeats} repeats; "
        f"{KILLS} kills, {chaos.broker_restarts} broker restarts, {chaos.cuts} cuts of the meter"
    )
    assert total >= ENTRIES
    assert lost < total / 2, "so many gaps would prove little"
