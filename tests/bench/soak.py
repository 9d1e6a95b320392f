"""A long run with every fault switched on in turn, watching memory, descriptors and values."""

import os
import random
import time
from statistics import median

from harness.bridge import bus, device
from harness.broker import Client
from harness.metrics import metric
from harness.process import wait_until
from rig import STATES, Figure, Rig, megabytes, status
from workloads import KINDS

FAULTS = (
    *("silent", "late 300ms", "late 900ms", "short", "split", "wrong_unit", "bad_crc", "bad_transaction", "noise"),
    *("echo", "exception 0A", "exception 0B", "exception 6", "disconnect", "half_open", "lose_write_reply"),
    *("small_buffer 60", "needs_pause 20ms", "warm_up 500ms", "relabel 300ms", "relabel 900ms", "one_behind"),
    *("bad_length", "zero_unit", "trailing_crc", "second_master"),
)
UNITS = range(1, len(KINDS) + 1)
SECONDS_PER_STEP = 1


def volts(unit):
    """Each meter holds its own voltage, so that a reply gone astray shows."""
    return 200 + unit


def start_site(rig):
    listens = {"tcp": "tcp://127.0.0.1:0", "rtu_tcp": "rtu+tcp://127.0.0.1:0", "rtu": f"pty://{rig.folder}/adapter"}
    meters = [f"{unit}={kind},voltage_l1_n={volts(unit)}" for unit, kind in zip(UNITS, KINDS, strict=True)]
    simulators = {key: rig.simulator(*meters, listen=listen, quiet=False) for key, listen in listens.items()}
    keys = 'poll = { live = "200ms", status = "500ms", energy = "1s", extremes = "5s", logs = "500ms" }\nallow = ["*"]'
    tables = ""
    for key, simulator in simulators.items():
        tables += bus(simulator.url, 'timeout = "200ms"', key)
        tables += "".join(device(f"{key}_{unit}", KINDS[unit - 1], unit, keys, key) for unit in UNITS)
    return simulators, rig.configure(tables).start()


def disturb(step, chance, rig, simulators, client):
    simulator = chance.choice(list(simulators.values()))
    simulator.control(f"fault {chance.choice(UNITS)} {chance.choice(FAULTS)} x{chance.randint(1, 4)}")
    simulator.control("log 3 event 5")
    client.paho.publish(f"meter2mqtt/{chance.choice(list(simulators))}_1/set/tariff", str(chance.randint(1, 2)))
    if step % 30 in (10, 13):
        simulators["rtu"].control("unplug" if step % 30 == 10 else "plug")
    if step % 45 == 20:
        rig.broker.stop()
    elif step % 45 == 25:
        rig.broker.start()


def soak(minutes):
    chance = random.Random(1)
    samples, states, wrong = [], 0, 0
    with Rig() as rig:
        simulators, bridge = start_site(rig)
        client = rig.keep(Client(rig.broker.port, STATES))
        process = bridge.process
        for step in range(max(4, round(minutes * 60 / SECONDS_PER_STEP))):
            disturb(step, chance, rig, simulators, client)
            time.sleep(SECONDS_PER_STEP)
            assert process.running, process.log
            descriptors = len(os.listdir(f"/proc/{process.popen.pid}/fd"))
            samples.append((megabytes(process, "VmRSS"), descriptors, status(process, "Threads")))
            if step % 60 == 59:
                print("  minute {}: {:.1f} MB, {} descriptors, {} threads".format(step // 60 + 1, *samples[-1]))
            while client.messages:
                message = client.messages.pop()
                states += 1
                wrong += message.json["voltage_l1_n"] != volts(int(message.topic.split("/")[1][-1]))

        for simulator in simulators.values():
            simulator.control("heal *")
        simulators["rtu"].control("plug")
        healed = time.monotonic()
        wait_until(lambda: metric(bridge, "device_online") == len(simulators) * len(UNITS), "every meter", 90)
        recovery = time.monotonic() - healed
        failures = metric(bridge, "request_errors_total")

    # The first quarter is for warming up.
    quarter = len(samples) // 4
    early, late = samples[quarter : 2 * quarter], samples[-quarter:]
    growth = [median(each[column] for each in late) - median(each[column] for each in early) for column in range(3)]
    return [
        Figure("requests that failed", "", failures, None, (">=", 1)),
        Figure("states checked", "", states, None, (">=", 1)),
        Figure("wrong values", "", wrong, None, ("<=", 0)),
        Figure("resident memory at the end", "MB", samples[-1][0]),
        Figure("growth of memory, second to last quarter", "MB", growth[0], None, ("<=", 1)),
        Figure("growth of descriptors", "", growth[1], None, ("<=", 1)),
        Figure("growth of threads", "", growth[2], None, ("<=", 1)),
        Figure("every meter is back after", "s", recovery, None, ("<=", 30)),
    ]
