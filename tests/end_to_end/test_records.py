"""The records that the bridge derives from a meter's readings."""

from datetime import datetime

import pytest
from harness.process import wait_until
from harness.records import Consumer, DurableBroker, SmallMeter


@pytest.fixture
def broker(keep, tmp_path):
    return keep(DurableBroker(tmp_path)).start()


@pytest.fixture
def consumer(keep, broker):
    return keep(Consumer(broker.port))


@pytest.fixture
def meter(raw_meter, tmp_path):
    return SmallMeter(raw_meter(), tmp_path)


def picked(records, *names):
    return [tuple(record.get(name) for name in names) for record in records]


def test_an_extreme_that_moved_while_the_bridge_was_dead_is_reported(bridge, consumer, meter):
    running = bridge(meter.tables(), top=meter.top)
    meter.wait_polled()
    meter.set(maximum=(241.3, 1772366460))
    consumer.wait("extreme", 1)

    running.process.kill()
    meter.set(maximum=(252.7, 1772370000))
    running.start()
    consumer.wait("extreme", 2)
    meter.set(maximum=(230.0, 1772373600))

    *moves, reset = consumer.wait("extreme", 3)
    assert picked(moves, "event_type", "point", "value", "previous", "time") == [
        ("max", "voltage_l1_n_max", 241.3, 240, "2026-03-01T12:01:00.000Z"),
        ("max", "voltage_l1_n_max", 252.7, 241.3, "2026-03-01T13:00:00.000Z"),
    ]
    assert (reset["event_type"], reset["previous_values"]) == ("reset", {"voltage_l1_n_max": 252.7})


def test_edges_and_a_counter_that_was_reset_while_the_bridge_was_stopped(bridge, consumer, meter):
    running = bridge(meter.tables(), top=meter.top)
    meter.wait_polled()
    for count, closed in enumerate((True, False), 1):
        meter.set(closed=closed)
        consumer.wait("event", count)
    meter.set(energy=1000.25)
    meter.wait_polled(5)

    running.stop()
    meter.set(energy=0.5)
    running.start()
    assert picked(consumer.wait("event", 3), "event_type", "point", "input", "value", "previous") == [
        ("input_closed", "input_1", 1, None, None),
        ("input_opened", "input_1", 1, None, None),
        ("counter_reset", "active_energy_import", None, 0.5, 1000.25),
    ]


def test_a_limit_is_raised_and_cleared(bridge, consumer, meter):
    limit = '[device.main.limit.high]\npoint = "voltage_l1_n"\nabove = 253\nhysteresis = 2\ndelay = "200ms"'
    bridge(meter.tables(limit), top=meter.top)
    meter.set(voltage=254.5)
    consumer.wait("event", 1)
    meter.set(voltage=252.0)
    meter.wait_polled()
    meter.set(voltage=250.5)
    assert picked(consumer.wait("event", 2), "event_type", "limit", "value") == [
        ("limit_raised", "high", 254.5),
        ("limit_cleared", "high", 250.5),
    ]


def test_a_window_shows_a_peak_of_one_sample(bridge, consumer, meter):
    def peak_at_the_third_read(_unit, pdu):
        if pdu[1:3] == b"\0\0":
            meter.set(voltage=260.0 if meter.raw.reads().count((0, 2)) == 3 else 230.0)

    meter.raw.hook = peak_at_the_third_read
    running = bridge(meter.tables('window = "1s"'), top=meter.top)
    count = 1
    while sum(window["samples"] for window in consumer.wait("window", count)) < 3:
        count += 1
    windows = consumer.wait("window", count + 1)
    running.stop()

    (peak,) = (window for window in windows if window["max"]["voltage_l1_n"] == 260)
    assert peak["mean"]["voltage_l1_n"] == pytest.approx(230 + 30 / peak["samples"])
    assert windows[-1]["min"] == windows[-1]["max"] == {"voltage_l1_n": 230}
    for window in windows:
        start, end = (datetime.fromisoformat(window[name]).timestamp() for name in ("start", "end"))
        assert (start % 1, end - start) == (0, 1)


def test_energy_snapshots_have_no_hole_after_an_outage_of_the_broker(bridge, broker, consumer, meter):
    running = bridge(meter.tables('energy_records = true\ncounter_settle = "0s"'), top=meter.top)
    consumer.wait("energy", 1)
    broker.stop()
    for step in (1, 2, 3):
        meter.set(energy=1000 + step / 8)
        meter.wait_polled(5)
    running.process.kill()
    meter.set(energy=1000.5)
    broker.start()
    running.start()

    def series():
        return [record["values"]["active_energy_import"] for record in consumer.records("energy")]

    while series()[-1] != 1000.5:
        consumer.wait("energy", consumer.count("energy") + 1)
    assert series() == sorted(series())
    assert set(series()) == {1000, 1000.125, 1000.25, 1000.375, 1000.5}


def test_a_kill_during_a_reset_does_not_lose_the_reading(bridge, client, consumer, meter):
    running = bridge(meter.tables('allow_destructive = ["reset_energy"]\ncounter_settle = "0s"'), top=meter.top)
    client.wait_text("meter2mqtt/main/availability", "online")

    def kill_at_the_write(_unit, pdu):
        if pdu[0] == 16:
            running.process.kill()

    meter.raw.hook = kill_at_the_write
    client.publish("meter2mqtt/main/set/reset_energy", '{"id":"fatal"}')
    wait_until(lambda: meter.raw.registers[6] == 0, "the reset")

    meter.raw.hook = lambda _unit, _pdu: None
    meter.set(energy=7.5)
    since = client.mark()
    running.start()
    client.wait_text("meter2mqtt/main/availability", "online", since)
    client.ask("main", "reset_energy", {"id": "whole"})
    assert picked(consumer.wait("command", 2), "command_id", "event_type", "previous") == [
        ("fatal", "unknown", {"active_energy_import": 1000}),
        ("whole", "ok", {"active_energy_import": 7.5}),
    ]
