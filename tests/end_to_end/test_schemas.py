"""The published schemas. The `client` fixture holds the messages of every other test to them."""

import pytest
from harness import schemas
from harness.bridge import bus, device
from harness.broker import Message

TIME = '"time":"2026-03-01T12:00:00.200Z"'


def test_every_kind_of_message_has_a_schema_and_commands_agree_with_theirs(bridge, client, simulator):
    bridge(bus(simulator("1=janitza-umg96-s2").url) + device("main", "janitza-umg96-s2", extra='allow = ["tariff"]'))
    client.wait_text("meter2mqtt/main/availability", "online")
    for payload in ({"value": 2}, {"value": "1", "id": 7}, {"value": [1]}, {"value": 1, "id": True}, {"vaule": 1}):
        accepted = client.ask("main", "tariff", payload)["status"] == "ok"
        assert schemas.validator("command").is_valid(payload) == accepted, payload
    for topic in ("bridge/health", "main/info", "main/state/live", "main/record/command"):
        client.wait(f"meter2mqtt/{topic}")
    assert schemas.validate(client.messages) == {"device-health", "health", "info", "record", "result", "state"}


@pytest.mark.parametrize(
    ("topic", "text"),
    [
        ("main/state/live", '{"frequency":50}'),
        ("main/state/live", f'{{{TIME},"frequency":NaN}}'),
        ("main/state/live", f'{{{TIME},"voltage":[230]}}'),
        ("main/health", f'{{{TIME},"requests":1,"errors":0,"last_answer":null,"problems":[{{"code":"offline"}}]}}'),
        ("main/info", '{"name":"main"}'),
        ("bridge/health", f"{{{TIME}}}"),
        ("main/record/event", f'{{"id":"main/event/1","device":"main",{TIME},"event_type":"gap"}}'),
        ("bus/line/result/sync", f'{{"command":"sync","status":"error",{TIME}}}'),
    ],
)
def test_a_wrong_message_is_caught(topic, text):
    with pytest.raises(AssertionError, match="breaks"):
        schemas.validate([Message(f"site/hall/{topic}", text, False, 0, None)])
