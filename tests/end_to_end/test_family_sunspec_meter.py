"""SunSpec meters, against chains that are built from the offsets in the specification."""

import pytest
from harness.bridge import bus, device, only
from harness.library import StrictMeter, configuration, read_all
from harness.process import meter2mqtt
from harness.raw_meter import words

PROFILE = "sunspec-meter"


def model(number, length, values=()):
    """`values` are registers by their offset from the model's id."""
    registers = [number, length] + [0] * length
    for offset, given in dict(values).items():
        registers[offset : offset + len(given)] = given
    return registers


def common(manufacturer, serial="77", length=65):
    return model(1, length, {2: words("32s", manufacturer.encode()), 50: words("32s", serial.encode())})


def integer_meter(power=654, length=105, factor=9925):
    values = {
        2: words("5h", 5348, -2681, 2667, -0x8000, -2),
        8: words("h", 2301),
        15: words("3h", -1, 4999, -2),
        18: words("5h", power, 0, 0, 0, 1),
        28: words("5h", -79, 0, 0, 0, 1),
        33: words("5h", factor, 0, 0, 0, -4 if factor > 9900 else -2),
        38: words("I", 2210),
        46: words("I", 90663),
        54: words("h", 1),
        80: words("I", 4000),
    }
    return model(203, length, {at: each for at, each in values.items() if at < length})


def chain(*models, base=40000):
    meter = StrictMeter((3,))
    meter.set(3, base, [0x5375, 0x6E53, *(word for each in models for word in each), 0xFFFF, 0])
    return meter


@pytest.mark.parametrize(
    ("base", "common_length", "length"), [(40000, 65, 105), (50000, 66, 81), (0, 66, 105), (4096, 65, 105)]
)
def test_an_integer_model_is_found_at_any_base(base, common_length, length):
    with chain(common("Veris Industries", length=common_length), integer_meter(length=length), base=base) as meter:
        values = read_all(meter.url, PROFILE)
    expected = {
        "current": 53.48,
        "current_l1": 26.81,
        "current_l3": None,
        "voltage_l1_n": 230.1,
        "frequency": 49.99,
        "active_power": 6540,
        "reactive_power": -790,
        "power_factor": 0.9925,
        "active_energy_export": 22.1,
        "active_energy_import": 906.63,
        "serial_number": "77",
    }
    assert {name: values[name] for name in expected} == expected
    assert values.get("reactive_energy_capacitive_export") == (4 if length == 105 else None)


def test_the_meters_behind_an_inverter_have_their_own_identity_and_sign():
    first = [common("WattNode", "A"), integer_meter(power=100, factor=-9500)]
    second = [common("Other", "B"), integer_meter(power=200)]
    with chain(common("SolarEdge", "inverter"), model(103, 50), *first, *second) as meter:
        one, two = (read_all(meter.url, PROFILE, meter_number=number) for number in (1, 2))
    assert (one["serial_number"], one["active_power"], one["power_factor"]) == ("A", -1000, 0.95)
    assert (two["serial_number"], two["active_power"], "power_factor" in two) == ("B", 2000, False)


def test_a_float_model_is_read_in_requests_that_fit():
    floats = model(213, 124, {12: words("f", 230.1), 28: words("f", -1500), 60: words("f", 2500), 68: words("f", 7000)})
    with chain(common("Fronius"), floats) as meter:
        values = read_all(meter.url, PROFILE)
        assert meter.offences == []
    names = ("voltage_l1_n", "active_power", "active_energy_export", "active_energy_import")
    assert [values[name] for name in names] == [230.1, -1500, 2.5, 7]


def test_a_wattnodes_float_power_is_turned_round():
    with chain(common("WattNode"), model(213, 124, {28: words("f", -1500)})) as meter:
        assert read_all(meter.url, PROFILE)["active_power"] == 1500


@pytest.mark.parametrize(("manufacturer", "export"), [("KOSTAL", None), ("TQ-Systems", None), ("Other", 42949650.86)])
def test_a_signed_counter_that_is_negative_is_null(manufacturer, export):
    registers = integer_meter()
    registers[38:40] = words("i", -2210)
    with chain(common(manufacturer), registers) as meter:
        values = read_all(meter.url, PROFILE)
    assert (values["active_energy_export"], values["active_energy_import"]) == (export, 906.63)


@pytest.mark.parametrize(("base", "message"), [(40000, "include no such meter"), (123, "no SunSpec marker")])
def test_a_device_without_a_meter_says_so(base, message, tmp_path):
    with chain(common("SolarEdge"), model(103, 50), base=base) as meter:
        done = meter2mqtt("read", "--config", configuration(tmp_path, meter.url, PROFILE), "m")
    assert (done.returncode, message in done.stderr) == (1, True), done.stderr


def test_a_value_and_its_scale_factor_come_from_one_reply(bridge, client):
    with chain(common("Fronius"), integer_meter()) as meter:
        forms = [words("5h", 6540, 0, 0, 0, 0), words("5h", 654, 0, 0, 0, 1)]
        meter.hook = lambda _unit, _pdu: meter.set(3, 40087, forms[len(meter.requests) % 2])
        running = bridge(bus(meter.url) + device("main", PROFILE, extra=only(live="10ms") + 'heartbeat = "10ms"'))
        client.wait_count("meter2mqtt/main/state/live", 10)
        running.stop()
    assert {message.json["active_power"] for message in client.on("meter2mqtt/main/state/live")} == {6540}
