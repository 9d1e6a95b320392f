"""A broker that restarts, stalls, or has another client of our name."""

import signal

import pytest
from harness.bridge import bus, device, only
from harness.broker import Client
from harness.raw_meter import words

S2 = "janitza-umg96-s2"
LIVE = "meter2mqtt/main/state/live"


def count_up(meter):
    """Voltage L1 becomes the number of the request, so a state message tells how old it is."""
    meter.hook = lambda *_: meter.put(1000, words("f", len(meter.requests)))


@pytest.mark.parametrize("version", ["5", "3.1.1"])
def test_after_a_restart_it_publishes_and_subscribes_again(s2_meter, bridge, broker, client, keep, version):
    bridge(bus(s2_meter.url) + device("main", S2, extra=only(live="1h")), mqtt=f'version = "{version}"')
    for volts in (231.5, 232.5):
        client.wait(LIVE)
        broker.stop()
        client = keep(Client(broker.start().port))
        client.wait_text("meter2mqtt/bridge/availability", "online")
        client.wait_text("meter2mqtt/main/availability", "online")
        client.wait("meter2mqtt/main/info")
        client.wait(LIVE)
        s2_meter.put(1000, words("f", volts))
        client.publish("meter2mqtt/main/get/live")
        client.wait_json(LIVE, lambda state, volts=volts: state["voltage_l1_n"] == volts)


def test_what_an_absent_broker_missed_is_not_sent_later(s2_meter, bridge, broker, client, keep):
    count_up(s2_meter)
    running = bridge(bus(s2_meter.url) + device("main", S2, extra=only(live="5ms")))
    client.wait(LIVE)
    broker.stop()
    running.process.wait_log("lost the connection")
    newest = s2_meter.wait_requests(100)
    running.process.signal(signal.SIGSTOP)
    listener = keep(Client(broker.start().port))
    running.process.signal(signal.SIGCONT)
    assert min(message.json["voltage_l1_n"] for message in listener.wait_count(LIVE, 5)) >= newest - 2


def test_a_stalled_broker_stops_no_polling_and_gets_the_newest_state(s2_meter, bridge, broker, client):
    count_up(s2_meter)
    running = bridge(bus(s2_meter.url) + device("main", S2, extra=only(live="2ms")), mqtt='keep_alive = "1s"')
    client.wait(LIVE)
    broker.process.signal(signal.SIGSTOP)
    running.process.wait_log("lost the connection")
    first_unsent = len(s2_meter.requests)
    newest = s2_meter.wait_requests(300)
    broker.process.signal(signal.SIGCONT)
    client.wait_json(LIVE, lambda state: state["voltage_l1_n"] > newest)
    assert not [m for m in client.on(LIVE) if first_unsent < m.json["voltage_l1_n"] < newest - 2]


def test_it_stops_while_the_broker_stalls(s2_meter, bridge, broker, client):
    running = bridge(bus(s2_meter.url) + device("main", S2, extra=only(live="1h")))
    client.wait(LIVE)
    broker.process.signal(signal.SIGSTOP)
    assert running.process.stop() == 0
    broker.process.signal(signal.SIGCONT)
    client.wait_text("meter2mqtt/bridge/availability", "offline")


def test_a_second_bridge_of_the_same_name_is_named(s2_meter, bridge, client):
    tables = bus(s2_meter.url) + device("main", S2, extra=only(live="1h"))
    first = bridge(tables)
    client.wait(LIVE)
    bridge(tables)
    first.process.wait_log('the client id "meter2mqtt')
    assert "mqtt.base_topic" in first.process.log


def test_a_web_proxy_in_the_environment_is_ignored(s2_meter, configure, broker, client):
    running = configure(bus(s2_meter.url) + device("main", S2, extra=only(live="1h")), broker.url)
    running.start(env={"http_proxy": s2_meter.url.replace("tcp", "http")})
    assert client.wait_json(LIVE)["voltage_l1_n"] == 230.1
