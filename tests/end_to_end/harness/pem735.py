"""A RawMeter with the address map of the PEM735's manual, all zeros."""

from .bridge import bus, device

TABLES = [
    (0, 195), (200, 263), (300, 383), (680, 695), (700, 2871), (3000, 4141), (4200, 4261), (4300, 5441), (5500, 6641),
    (6700, 6771), (7000, 7035), (7037, 7162), (7200, 7315), (7600, 8551), (8600, 8607), (8700, 8711), (8750, 8784),
    (10000, 18191), (20000, 20197), (20200, 20397), (20400, 20597), (20600, 20797), (21000, 37383), (42000, 43929),
    (45000, 45035), (45040, 45087), (60400, 60911), (61000, 62491),
]  # fmt: skip

# 2026-01-15 12:30:45.678, a byte each and then the milliseconds.
CLOCK = [0x1A01, 0x0F0C, 0x1E2D, 678]


def pem735(raw_meter):
    meter = raw_meter(functions=(3, 5, 16))
    for first, last in TABLES:
        meter.fill(first, last)
    return meter


def tables(meter, extra=""):
    return bus(meter.url) + device("main", "bender-pem735", extra=f'time_zone = "Europe/Berlin"\n{extra}')
