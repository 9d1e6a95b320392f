"""The EMMOD201's logger, from raw registers to records."""

import time
from datetime import datetime, timedelta

from harness.bridge import bus, device
from harness.camille_bauer import emmod201, f32, refused
from harness.process import wait_until

TOPIC = "meter2mqtt/main/record/load_profile"


def store(meter, sets, state):
    """`state` is register 950."""
    values = [value for data_set in sets for value in data_set]
    with meter.lock:
        meter.put(950, [state, len(values)])
        meter.put(1000, [word for value in values for word in f32(value)])


def records(client, count):
    """Without redeliveries."""

    def unique():
        return list({message.json["id"]: message.json for message in client.on(TOPIC)}.values())

    wait_until(lambda: len(unique()) >= count, lambda: f"{count} records; there are {unique()}")
    return unique()


def test_backfill_names_the_columns_and_dates_what_follows_a_power_failure(raw_meter, bridge, client):
    meter = emmod201(raw_meter)
    meter.put(539, [0x0F80, 0x2C00])
    meter.put(564, [0x0002])
    store(meter, [(n, 0.5, 9.99e30, -n) for n in range(40)], 0x2C01)
    meter.put(952, [1000 + 8 * 20])
    bridge(bus(meter.url) + device("main", "camille-bauer-emmod201", extra="backfill = true"))

    found = records(client, 40)
    assert [record["values"] for record in found] == [
        {
            "active_power_import_mean": n,
            "reactive_power_inductive_mean": 0.5,
            "active_power_export_mean": None,
            "custom_2_mean": -n,
        }
        for n in range(40)
    ]
    assert [record["time"] is None for record in found] == [True] * 21 + [False] * 19
    assert all(record["time_estimated"] for record in found)
    times = [datetime.fromisoformat(record["time"]) for record in found[21:]]
    assert times == [times[0] + timedelta(minutes=15 * n) for n in range(19)]
    assert [read for read in meter.reads() if read[0] >= 1000] == [(1000, 120), (1120, 120), (1240, 80)]


def test_clearing_the_logger_of_an_a210_reads_it_first(raw_meter, bridge, client):
    meter = emmod201(raw_meter, "A210")
    meter.put(540, [0x0C00])
    store(meter, [(1, 2)], 0x0C00)
    extra = 'backfill = true\npoll = { logs = "1h" }\nallow_destructive = ["clear_load_profile"]'
    bridge(bus(meter.url) + device("main", "camille-bauer-emmod201", extra=extra))
    records(client, 1)
    store(meter, [(1, 2), (3, 4)], 0x0C00)
    assert client.ask("main", "clear_load_profile")["status"] == "ok"
    assert records(client, 2)[1]["values"] == {"active_power_mean": 3, "reactive_power_mean": 4}
    assert refused(meter) == []


def test_the_logger_of_an_unknown_model_is_left_alone_with_a_warning(raw_meter, bridge):
    meter = emmod201(raw_meter, "A240")
    running = bridge(bus(meter.url) + device("main", "camille-bauer-emmod201", extra="verify_profile = false"))
    running.process.wait_log("the logger is not read")
    assert [read for read in meter.reads() if read[0] >= 950] == []


def test_a_full_logger_is_followed_as_it_shifts_and_across_a_restart(raw_meter, bridge, client, tmp_path):
    meter = emmod201(raw_meter)
    meter.put(539, [0x0F80, 0x7E00])
    meter.put(564, [0x01FF])
    means, waiting, hold = [*range(1, 1141), 0, 0], [], 1
    store(meter, [[mean] * 14 for mean in means], 0x7F00)
    held_until = 0

    def shift_unless_held(_unit, pdu):
        nonlocal held_until
        if waiting and time.monotonic() >= held_until:
            means[:] = (means + waiting)[-1142:]
            waiting.clear()
            store(meter, [[mean] * 14 for mean in means], 0x7F00)
        if int.from_bytes(pdu[1:3], "big") >= 999:
            held_until = time.monotonic() + hold

    def finish(*new):
        with meter.lock:
            waiting.extend(new)

    meter.hook = shift_unless_held
    (tmp_path / "quick.toml").write_text(f'extends = "camille-bauer-emmod201"\n[parameters]\nlogger_hold = {hold}\n')
    tables = bus(meter.url) + device("main", "quick", extra='poll = { logs = "100ms" }')
    running = bridge(tables, top=f'profile_dirs = ["{tmp_path}"]')
    wait_until(lambda: [address for address, _ in meter.reads()].count(950) > 1, "a second look at the logger")
    finish(0, 0)
    records(client, 2)
    running.stop()
    finish(0, 7, 0)
    running.start()
    assert [record["values"]["custom_9_mean"] for record in records(client, 5)] == [0, 0, 0, 7, 0]
    assert refused(meter) == []
