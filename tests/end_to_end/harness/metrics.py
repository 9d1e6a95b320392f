"""A running bridge's counters, from /metrics."""

from .process import fetch


def metric(bridge, name, **labels):
    """The sum of the samples of meter2mqtt_<name> that have these labels."""
    lines = fetch(bridge.http_port, "/metrics").text.splitlines()
    samples = [
        float(line.rsplit(" ", 1)[1])
        for line in lines
        if line.startswith((f"meter2mqtt_{name}{{", f"meter2mqtt_{name} "))
        and all(f'{key}="{value}"' in line for key, value in labels.items())
    ]
    assert samples, f"no metric {name} with {labels}"
    return sum(samples)
