"""Holds what the bridge publishes to the schemas in config/schemas."""

import functools
import json
import re
from collections import defaultdict

import jsonschema

from .process import ROOT

# Commands are not among them: the tests send bad ones on purpose.
TOPICS = re.compile(
    r"/(?:(state|record|result)/[^/]+|(?<=/bridge/)(health)|(?<!/set/)(?<!/get/)(?<!/point/)(info|health))$"
)
# Validation is slow, so of many like messages only an even sample of about this size is checked.
SAMPLE_BYTES = 50_000


@functools.cache
def validator(name):
    schema = json.loads((ROOT / "config" / "schemas" / f"{name}.schema.json").read_text())
    jsonschema.Draft7Validator.check_schema(schema)
    return jsonschema.Draft7Validator(schema)


def _refuse_constant(name):
    raise ValueError(f"{name} is not JSON")


def _check(name, message):
    try:
        validator(name).validate(json.loads(message.text, parse_constant=_refuse_constant))
    except (ValueError, jsonschema.ValidationError) as error:
        reason = getattr(error, "message", error)
        raise AssertionError(f"{message.topic} breaks {name}.schema.json: {reason}\n{message.text[:1000]}") from None


def validate(messages):
    """Fails on the first message that breaks its topic's schema. Returns the names of the schemas that it used."""
    alike = defaultdict(list)
    for message in list(messages):
        # An empty payload only clears a retained message.
        if message.text and (topic := TOPICS.search(message.topic)):
            kind = re.search(r'"(?:event_type|error)":"(\w+)"', message.text)
            name = "device-health" if topic[3] == "health" else topic[topic.lastindex]
            alike[name, topic[0], kind and kind[1]].append(message)
    for (name, *_), group in alike.items():
        stride = 1 + sum(len(message.text) for message in group) // SAMPLE_BYTES
        for message in group[::stride]:
            _check(name, message)
    return {name for name, *_ in alike}
