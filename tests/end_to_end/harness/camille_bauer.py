"""Raw DM5000 and EMMOD201 registers, typed from the manuals. To begin with, a value is its own address."""

import struct

from .raw_meter import Refuse, words


def f32(value):
    return words("f", value, low_first=True)


def u32(value):
    return words("I", value, low_first=True)


def put_floats(meter, *spans):
    for first, last in spans:
        for address in range(first, last, 2):
            meter.put(address, f32(address))


def refused(meter):
    """The reads so far that went beyond the meter's registers."""
    return [
        (address, count)
        for address, count in meter.reads()
        if any(each - meter.base not in meter.registers for each in range(address, address + count))
    ]


def flat(groups):
    return {name: value for group in groups.values() for name, value in group.items() if name != "time"}


def series(template, parts, first, step=2):
    """series("current_{}", "l1 l2", 118) is {"current_l1": 118, "current_l2": 120}; a part "-" is none."""
    parts = parts.split() if isinstance(parts, str) else parts
    return {template.format(part).replace("_-", ""): first + step * index for index, part in enumerate(parts)}


def dm5000(raw_meter):
    """Section 3.2. A time is its address in seconds."""
    meter = raw_meter(base=1)
    put_floats(meter, (100, 193), (850, 885), (900, 947), (1100, 1181), (1858, 1865), (1920, 1959), (2000, 2099))
    put_floats(meter, (2150, 2293), (2300, 2323), (4200, 6209), (6300, 6321), (6326, 8301))
    times = (1000, 1081), (1850, 1857), (1870, 1909), (2060, 2079), (2198, 2245), (2308, 2315), (6250, 6271)
    for first, last in (*times, (2740, 2747)):
        for address in range(first, last, 2):
            meter.put(address, u32(address))
    for first, last in (2600, 2631), (2640, 2735), (2940, 3067):
        for address in range(first, last, 4):
            meter.put(address, words("d", address, low_first=True))
    for first, last in (100, 111), (140, 147), (170, 171), (180, 180):
        meter.coils.update(dict.fromkeys(range(first - 1, last), 0))

    def hook(_unit, pdu):
        if pdu[0] == 17:
            return bytes.fromhex("11 03 10 FF 00")
        if pdu[0] not in (5, 15, 16):
            return None
        address = int.from_bytes(pdu[1:3], "big") + 1
        if pdu[0] == 16 and not 2900 <= address <= 2915:
            counter = address - (220 if address >= 3160 else 150)
            meter.put(counter, struct.unpack(f">{pdu[5] // 2}H", pdu[6:]))
        elif pdu[0] == 5 and 30 <= address <= 32:
            meter.put(2742 + 2 * (address - 30), [0, 0])
        return pdu[:5]

    meter.hook = hook
    return meter


def emmod201(raw_meter, model="A230", wiring=0b00100):
    """Both outputs obey the bus, the bus ends the intervals, and the counters are in steps of 10 kWh."""
    meter = raw_meter(base=1, functions=(3, 16), max_registers=120)
    put_floats(meter, (100, 165), (200, 273), (350, 379))
    for address in range(300, 316, 2):
        meter.put(address, u32(address))
    meter.put(320, [4])
    meter.put(400, [0])
    meter.put(402, [214, 102, 500, 500, 2])
    meter.put(410, struct.unpack("<3H", model.encode() + b"\0\0"))
    meter.fill(500, 540)
    meter.put(537, [wiring << 8 | 5, 0x8000, 0x0080])
    meter.fill(950, 961)
    if model == "A230":
        put_floats(meter, (166, 181), (274, 283), (330, 349), (380, 399), (800, 835), (840, 875))
        for first, last in (184, 190), (600, 683), (700, 790):
            meter.put(first, range(first, last + 1))
        meter.fill(541, 569)

    def hook(_unit, pdu):
        address = int.from_bytes(pdu[1:3], "big") + 1
        if pdu[0] != 16 or address not in (400, 420, 430, 431, 432, 970):
            return None
        word = int.from_bytes(pdu[6:8], "big")
        if address == 400 and word & 0x0800:
            meter.put(400, [4 if word & 0x0400 else 0])
        elif address == 420:
            for bit in range(8):
                if word >> bit & 1:
                    meter.put(300 + 2 * bit, [0, 0])
        elif address == 970 and word & 1:
            meter.fill(951, 961)
        elif model != "A230" and address + pdu[4] in (432, 433):
            raise Refuse(2)
        return pdu[:5]

    meter.hook = hook
    return meter
