"""A running bridge's counters, from /metrics."""

import http.client


def metric(bridge, name, **labels):
    """The sum of the samples of meter2mqtt_<name> that have these labels."""
    connection = http.client.HTTPConnection("127.0.0.1", bridge.http_port, timeout=30)
    try:
        connection.request("GET", "/metrics")
        lines = connection.getresponse().read().decode().splitlines()
    finally:
        connection.close()
    samples = [
        float(line.rsplit(" ", 1)[1])
        for line in lines
        if line.startswith((f"meter2mqtt_{name}{{", f"meter2mqtt_{name} "))
        and all(f'{key}="{value}"' in line for key, value in labels.items())
    ]
    assert samples, f"no metric {name} with {labels}"
    return sum(samples)
