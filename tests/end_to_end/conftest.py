"""Fixtures. Whatever one of them starts is stopped when the test ends, the newest first."""

import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest
from harness import schemas
from harness.bridge import Bridge
from harness.broker import Broker, Client
from harness.raw_meter import RawMeter, words
from harness.simulator import Simulator


@pytest.fixture
def keep():
    """keep(thing) returns it, and calls its stop() at the end."""
    with ExitStack() as stack:

        def register(thing):
            stack.callback(thing.stop)
            return thing

        yield register


@pytest.fixture
def broker(keep, tmp_path):
    return keep(Broker(tmp_path)).start()


@pytest.fixture
def client(keep, broker):
    """Whatever the bridge sent it must also fit the published schemas."""
    listener = keep(Client(broker.port))
    yield listener
    schemas.validate(listener.messages)


@pytest.fixture
def simulator(keep):
    return lambda *meters, **options: keep(Simulator(*meters, **options))


@pytest.fixture
def raw_meter(keep):
    return lambda **options: keep(RawMeter(**options))


@pytest.fixture
def configure(keep, tmp_path):
    """A bridge that is not started, for `read` and `check` or to start later."""

    def make(tables, mqtt_url="mqtt://127.0.0.1:1883", **keys):
        return keep(Bridge(Path(tempfile.mkdtemp(dir=tmp_path)), mqtt_url, tables, **keys))

    return make


@pytest.fixture
def bridge(configure, broker):
    """A bridge running against the broker."""
    return lambda tables, **keys: configure(tables, broker.url, **keys).start()


@pytest.fixture
def s2_meter(raw_meter):
    """The live values and the counters of a UMG 96-S2, at the manual's addresses."""
    made = raw_meter()
    made.fill(1000, 1089)
    made.fill(3000, 3335)
    made.fill(19000, 19001)
    made.put(1000, words("f", 230.1))
    return made
