"""The status page in headless Chromium. With SCREENSHOTS set to a folder, the pictures are kept there."""

import importlib
import os
from pathlib import Path

import pytest
import tools
from conftest import installed
from harness.bridge import bus, device
from harness.process import wait_until

MARKUP = "<img src=x onerror=alert(1)>&amp;"
METERS = {
    "main": ("Main feed", "janitza-umg96-s2"),
    "workshop": ("Workshop", "janitza-umg96-pa"),
    "quality": ("Power quality", "bender-pem735"),
    "cooling": ("Cooling", "camille-bauer-dm5000"),
    "office": ("Office", "camille-bauer-emmod201"),
}


@pytest.fixture
def browser():
    driver = installed(tools.chromium)
    importlib.invalidate_caches()
    from selenium import webdriver
    from selenium.webdriver.chrome.service import Service

    options = webdriver.ChromeOptions()
    quiet = ["background-networking", "component-update", "sync", "quic", "gpu", "dev-shm-usage"]
    flags = ["--headless", "--no-first-run", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    for flag in flags + [f"--disable-{each}" for each in quiet] + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(service=Service(driver), options=options) as chrome:
        yield chrome


def texts(browser, selector):
    return browser.execute_script(
        "return [...document.querySelectorAll(arguments[0])].map(n => n.textContent)", selector
    )


def look(browser, name, width, height, scheme):
    """Returns the page's background colour, after checking that nothing sticks out sideways."""
    size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    browser.execute_cdp_cmd(
        "Emulation.setEmulatedMedia", {"features": [{"name": "prefers-color-scheme", "value": scheme}]}
    )
    assert browser.execute_script("return document.documentElement.scrollWidth") <= width
    if folder := os.environ.get("SCREENSHOTS"):
        browser.save_screenshot(str(Path(folder) / f"{name}.png"))
    return browser.execute_script("return getComputedStyle(document.body).backgroundColor")


def test_the_page_shows_a_site(browser, simulator, bridge, client):
    line = simulator(*(f"{unit}={profile}" for unit, (_, profile) in enumerate(METERS.values(), 1)), trace=False)
    keys = 'poll = { live = "1s", harmonics = "1min" }\nallow = ["*"]\n'
    devices = [
        device(key, profile, unit, f'name = "{name}"\n{keys}')
        for unit, (key, (name, profile)) in enumerate(METERS.items(), 1)
    ]
    running = bridge(bus(line.url) + "".join(devices))
    client.wait("meter2mqtt/quality/state/harmonics")
    browser.get(f"http://127.0.0.1:{running.http_port}/")
    wait_until(lambda: texts(browser, "#meters .good") == ["● online"] * 5, "five meters")
    line.control("log 3 power_quality 1")
    client.ask("quality", "relay_1", "ON")
    client.ask("main", "reset_energy")

    samples = 20 if "SCREENSHOTS" in os.environ else 3
    trend = "return document.querySelector('polyline').points.length"
    wait_until(lambda: browser.execute_script(trend) >= samples, "a trend line")
    wait_until(lambda: len(texts(browser, "#results li")) == 2, "the results")
    wait_until(lambda: "dip_end" in texts(browser, "#records b"), "the dip")
    assert texts(browser, "#results b") == ["error", "ok"]
    assert len(texts(browser, "#live .point")) == 45 and len(texts(browser, "#harmonics rect")) == 7
    assert texts(browser, "#buses small") == [line.url]
    assert look(browser, "desktop", 1360, 900, "light") != look(browser, "phone", 360, 1500, "dark")

    line.control("set 3 voltage_l1_n 241.5")
    browser.find_element("css selector", 'a[href="#quality"]').click()
    wait_until(lambda: "voltage_l1_n241.50 V" in texts(browser, "#live .point"), "the other meter's voltage")
    assert len(texts(browser, "#harmonics rect")) == 62
    assert not browser.get_log("browser")
    loaded = browser.execute_script("return performance.getEntriesByType('resource').map(entry => entry.name)")
    assert loaded and all(url.startswith(f"http://127.0.0.1:{running.http_port}/") for url in loaded)

    running.stop()
    wait_until(lambda: "does not answer" in texts(browser, "#summary")[0], "the page to notice")


def test_names_and_strings_from_meters_stay_text(browser, raw_meter, bridge, client, tmp_path):
    (tmp_path / "own.toml").write_text(
        'vendor = "A"\nmodel = "B"\n[[block]]\naddress = 0\ntype = "string"\nlength = 17\n'
        'rows = [{ group = "identity", name = "model" }, { group = "live", name = "label" }]'
    )
    meter = raw_meter()
    padded = MARKUP.encode().ljust(34, b"\0")
    meter.put(0, [int.from_bytes(padded[index : index + 2], "big") for index in range(0, 34, 2)])
    tables = bus(meter.url) + device("main", "own", extra=f'name = "{MARKUP}"')
    running = bridge(tables, top=f'profile_dirs = ["{tmp_path}"]')
    client.wait("meter2mqtt/main/state/live")
    client.ask("main", "<b>x", {"id": MARKUP})
    browser.get(f"http://127.0.0.1:{running.http_port}/")
    wait_until(lambda: texts(browser, "#title, #meters b, #meters small, #live .value") == [MARKUP] * 4, "the texts")
    assert "<b>x" in texts(browser, "#results li")[0] and not texts(browser, "img")
