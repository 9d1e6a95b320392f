"""A broker that is absent, restarts, stalls, or has another client of our name, under both versions of MQTT."""

import signal

import pytest
from harness.bridge import bus, device, only
from harness.broker import Broker, Client
from harness.raw_meter import words

S2 = "janitza-umg96-s2"
LIVE = "meter2mqtt/main/state/live"
RECORDS = "meter2mqtt/main/record/energy"
BRIDGE = "meter2mqtt/bridge/availability"
# A state can be this many requests behind the meter, as reads of the energy come between those of the voltage.
LAG = 6


@pytest.fixture(params=["5", "3.1.1"])
def version(request):
    return f'version = "{request.param}"\n'


@pytest.fixture
def busy_bridge(s2_meter, configure, broker, version):
    """Starts a bridge that always has states (QoS 0) and records (QoS 1) to send.

    Voltage L1 is the number of the request, so a state message tells how old it is.
    """
    s2_meter.hook = lambda *_: s2_meter.put(1000, words("f", len(s2_meter.requests)))
    tables = bus(s2_meter.url) + device("main", S2, extra=only(live="5ms", energy="20ms") + "energy_records = true")
    return lambda mqtt="", url=broker.url, env=None: configure(tables, url, mqtt=version + mqtt).start(env)


def stall(broker, client, meter):
    """Freezes the broker, and returns once the bridge has sent it messages that it cannot acknowledge."""
    client.wait(LIVE)
    client.wait(RECORDS)
    broker.process.signal(signal.SIGSTOP)
    meter.wait_requests(200)


def test_after_a_restart_it_publishes_and_subscribes_again(s2_meter, bridge, broker, client, keep, version):
    extra = only(live="1h", energy="20ms") + "energy_records = true"
    bridge(bus(s2_meter.url) + device("main", S2, extra=extra), mqtt=version)
    for volts in (231.5, 232.5):
        stall(broker, client, s2_meter)
        broker.process.kill()
        client = keep(Client(broker.start().port))
        client.wait_text(BRIDGE, "online")
        client.wait_text("meter2mqtt/main/availability", "online")
        client.wait("meter2mqtt/main/info")
        client.wait(LIVE)
        s2_meter.put(1000, words("f", volts))
        client.publish("meter2mqtt/main/get/live")
        client.wait_json(LIVE, lambda state, volts=volts: state["voltage_l1_n"] == volts)


def test_a_broker_that_dies_gets_the_records_in_flight_but_no_old_state(s2_meter, busy_bridge, broker, client, keep):
    running = busy_bridge()
    stall(broker, client, s2_meter)
    broker.process.kill()
    running.process.wait_log("lost the connection")
    running.process.wait_log("cannot connect to the broker")
    newest = s2_meter.wait_requests(100)
    running.process.signal(signal.SIGSTOP)
    client.stop()
    listener = keep(Client(broker.start().port))
    running.process.signal(signal.SIGCONT)
    assert min(message.json["voltage_l1_n"] for message in listener.wait_count(LIVE, 5)) >= newest - LAG
    resent = [message.json["time"] for message in listener.wait_count(RECORDS, 30)]
    assert resent == sorted(resent)
    assert resent[0] < listener.wait_json(LIVE)["time"]
    assert "refused" not in running.process.log


def test_a_stalled_broker_stops_no_polling_and_gets_the_newest_state(s2_meter, busy_bridge, broker, client):
    running = busy_bridge('keep_alive = "1s"')
    stall(broker, client, s2_meter)
    running.process.wait_log("lost the connection")
    first_unsent = len(s2_meter.requests)
    newest = s2_meter.wait_requests(300)
    broker.process.signal(signal.SIGCONT)
    state = client.wait_json(LIVE, lambda state: state["voltage_l1_n"] > newest)
    client.wait_json(RECORDS, lambda record: record["time"] > state["time"])
    assert not [m for m in client.on(LIVE) if first_unsent < m.json["voltage_l1_n"] < newest - LAG]


def test_it_stops_while_the_broker_stalls(s2_meter, busy_bridge, broker, client):
    running = busy_bridge()
    stall(broker, client, s2_meter)
    assert running.process.stop() == 0
    broker.process.signal(signal.SIGCONT)
    client.wait_text(BRIDGE, "offline")


def test_it_starts_without_the_broker_and_says_online_behind_the_values(s2_meter, busy_bridge, keep, tmp_path):
    late = keep(Broker(tmp_path))
    running = busy_bridge(url=late.url)
    running.process.wait_log("check that it runs, and mqtt.url")
    s2_meter.wait_requests(50)
    running.process.signal(signal.SIGSTOP)
    listener = keep(Client(late.start().port))
    running.process.signal(signal.SIGCONT)
    listener.wait_text(BRIDGE, "online")
    topics = [message.topic for message in listener.messages]
    assert {LIVE, "meter2mqtt/main/info", "meter2mqtt/main/availability"} <= set(topics[: topics.index(BRIDGE)])


def test_a_second_bridge_of_the_same_name_is_named(busy_bridge, client):
    first = busy_bridge()
    client.wait(RECORDS)
    busy_bridge()
    first.process.wait_log('the client id "meter2mqtt')
    assert "mqtt.base_topic" in first.process.log


def test_a_web_proxy_in_the_environment_is_ignored(s2_meter, busy_bridge, client):
    busy_bridge(env={"http_proxy": s2_meter.url.replace("tcp", "http")})
    assert client.wait_json(LIVE)["voltage_l1_n"] > 0
