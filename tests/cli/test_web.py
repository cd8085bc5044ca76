# SPDX-License-Identifier: GPL-2.0-or-later
"""mimoctl web, over HTTP and in headless Chromium. MIMOLINK_SCREENSHOTS names a folder for them."""
import http.client
import json
import os
import re
import shutil
import socketserver
import subprocess
import threading
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.support.select import Select

from testbed import NOBODY, PATIENCE, Bed, needs_root, until

MARKUP = '<img src=x onerror="window.broken=1"><b>"&amp;'


@pytest.fixture(scope="module")
def bed():
    with Bed("--antennas", "3x2", "--stations", 2) as bed:
        bed.cell(2)
        for daemon in bed.ap, *bed.stations:
            until(lambda: (s := daemon.status()["rx"]["streams"]) and all(x["evm_db"] for x in s))
        # Slow air leaves the processors to the browser.
        bed.set_air("speed=0.03")
        bed.url = serve(bed)
        yield bed


@pytest.fixture(scope="module")
def browser():
    options = webdriver.ChromeOptions()
    for flag in ("headless=new", "no-sandbox", "disable-gpu", "disable-dev-shm-usage",
                 "no-proxy-server", "disable-background-networking", "disable-component-update",
                 "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "WARNING"})
    with webdriver.Chrome(service=Service("/usr/bin/chromedriver"), options=options) as driver:
        yield driver


@pytest.fixture
def page(browser):
    yield browser
    browser.get("about:blank")
    assert [entry["message"] for entry in browser.get_log("browser")] == []


def serve(bed, *args, program=None, **kwargs):
    server = bed.spawn(program or bed.bin / "mimoctl", "web", "--listen", "127.0.0.1:0", "--json",
                       *args, stdout=subprocess.PIPE, **kwargs)
    return json.loads(server.stdout.readline())["url"]


def fetch(url, path, method="GET", host=None):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=PATIENCE)
    connection.request(method, path, headers={} if host is None else {"Host": host})
    response = connection.getresponse()
    body = response.read()
    connection.close()
    return response.status, body


def live(url, daemon):
    return json.loads(fetch(url, f"/live.json?daemon={daemon}")[1])


def text(page, selector):
    return page.execute_script("return [...document.querySelectorAll(arguments[0])]"
                               ".map(e => e.textContent)", selector)


def points(page, selector):
    """How many finite points each line of the matching charts has."""
    return page.execute_script(
        "return [...document.querySelectorAll(arguments[0])].flatMap(c => "
        "Chart.getChart(c)?.data.datasets.map(d => d.data.filter(p => Number.isFinite(p.y)).length)"
        " ?? [])", selector)


def test_only_known_hosts_are_answered_and_nothing_can_be_changed(bed):
    named = serve(bed, "--allow-host", "radio.example")
    for host in "localhost", "LOCALHOST:80", "127.0.0.1:9", "[::1]:8642":
        assert fetch(bed.url, "/", host=host)[0] == 200
    for host in "radio.example", "localhost.example", "127.0.0.1.example", "192.0.2.1", "", "[":
        assert [fetch(bed.url, path, host=host)[0] for path in ("/", "/live.json")] == [403, 403]
    assert fetch(named, "/", host="radio.example:8642")[0] == 200
    assert fetch(bed.url, "/live.json", "POST")[0] == 405
    assert fetch(bed.url, "/../run/ap.sock")[0] == 404
    assert "status" not in live(bed.url, bed.ap.socket)
    only = serve(bed, "sta0")
    assert "status" not in live(only, "ap") and live(only, "sta0")["daemons"] == ["sta0"]


def test_a_wrong_call_or_a_busy_port_gets_one_line(bed):
    for listen, status, words in [("127.0.0.1:99999", 2, "0 to 65535"), ("::1", 2, "[::1]:8642"),
                                  (urlsplit(bed.url).port, 1, "already in use")]:
        error = bed.run(bed.bin / "mimoctl", "web", "--listen", listen, status=status).stderr
        assert words in error and error.count("\n") == 1


def test_the_spectrum_and_the_symbols_agree_with_the_air(bed):
    answer = until(lambda: (a := live(bed.url, "sta0"))["scope"]["spectrum"] and a)
    for chain, shown in zip(answer["status"]["chain"], answer["scope"]["spectrum"], strict=True):
        signal, floor = (10 ** (np.array(shown[key]) / 10) for key in ("signal_db", "floor_db"))
        assert 10 * np.log10(signal.sum() / floor.sum()) == pytest.approx(30, abs=8)
        # The tones end at 122 of 128.
        assert signal[[0, 1, 255]].mean() < signal[16:240].mean() / 20
    symbols = np.array(answer["scope"]["constellation"][0])
    assert symbols.shape == (256, 2) and (symbols ** 2).sum(1).mean() == pytest.approx(1, abs=0.4)


@needs_root
def test_an_unprivileged_user_sees_no_symbols(bed, page):
    url = serve(bed, program=shutil.copy(bed.bin / "mimoctl", bed.folder), user=NOBODY,
                group=NOBODY, extra_groups=[])
    assert live(url, "ap")["scope"]["constellation"] is None
    page.get(url)
    until(lambda: "only root" in text(page, "#streams-note")[0])
    assert text(page, "#state") == ["locked"] and not any(points(page, "#streams canvas"))


def test_the_page_draws_everything_in_both_themes_and_on_a_phone(bed, page):
    page.get(bed.url)
    until(lambda: points(page, "#spectrum") == [256] * 6 and min(points(page, "#throughput")) > 1)
    until(lambda: (counts := points(page, "#streams canvas")) and set(counts) == {256})
    assert points(page, "#eigenmodes") == [60, 60] and min(points(page, "#calibration")) > 1
    assert text(page, "#state, #security") == ["locked", "encrypted"]
    assert text(page, "#diagnosis")[0].startswith("Limited by noise: ")
    assert all(re.fullmatch(r"EVM −\d+\.\d dB", evm)
               for evm in text(page, "figcaption span:first-of-type"))
    assert sorted(text(page, "#stations td:nth-child(3)")) == ["sta0", "sta1"]
    assert all(name.startswith(bed.url) for name in page.execute_script(
        "return performance.getEntriesByType('resource').map(entry => entry.name)"))

    backgrounds = set()
    for theme, width in ("light", 1280), ("dark", 1280), ("dark", 360):
        page.execute_cdp_cmd("Emulation.setEmulatedMedia",
                             {"features": [{"name": "prefers-color-scheme", "value": theme}]})
        page.execute_cdp_cmd("Emulation.setDeviceMetricsOverride",
                             {"width": width, "height": 1400, "deviceScaleFactor": 1,
                              "mobile": False})
        until(lambda: page.execute_script("return document.documentElement.scrollWidth") <= width)
        until(lambda: page.execute_script(
            "return [...document.querySelectorAll('#streams canvas')]"
            ".every(c => Math.abs(c.clientWidth - c.clientHeight) < 2)"), "square constellations")
        backgrounds.add(page.find_element("tag name", "body").value_of_css_property("background"))
        if folder := os.environ.get("MIMOLINK_SCREENSHOTS"):
            page.save_screenshot(str(Path(folder, f"{theme}-{width}.png")))
    assert len(backgrounds) == 2


def test_the_page_waits_for_a_daemon_that_restarts(bed, page):
    page.get(bed.url)
    until(lambda: text(page, "#daemon option") == ["ap", "sta0", "sta1"])
    Select(page.find_element("id", "daemon")).select_by_value("sta1")
    until(lambda: page.title.startswith("sta1: locked"))
    assert bed.stations[1].stop() == 0
    until(lambda: "Waiting for the daemon" in text(page, "#trouble")[0])
    bed.stations[1].start()
    until(lambda: page.title.startswith("sta1: locked"))
    assert text(page, "#trouble") == [""]


def test_text_stays_text(bed, page):
    def marked(value):
        if isinstance(value, dict):
            return {key: marked(item) for key, item in value.items()}
        if isinstance(value, list):
            return [marked(item) for item in value]
        return MARKUP if isinstance(value, str) else value

    reply = json.dumps({"version": 1, "result": marked(bed.ap.status())}).encode() + b"\n"

    class Daemon(socketserver.StreamRequestHandler):
        def handle(self):
            for line in self.rfile:
                self.wfile.write(reply if b"status" in line else b'{"version": 1, "error": ""}\n')

    (bed.folder / "other").mkdir()
    with socketserver.UnixStreamServer(str(bed.folder / "other/<b>x.sock"), Daemon) as daemon:
        threading.Thread(target=daemon.serve_forever, daemon=True).start()
        page.get(serve(bed, env={**bed.env, "MIMOLINK_RUN_DIR": str(bed.folder / "other")}))
        until(lambda: text(page, "#state") == [MARKUP])
        daemon.shutdown()
    assert MARKUP in text(page, "#diagnosis")[0] and MARKUP in text(page, "#stations td")
    assert text(page, "#daemon option") == ["<b>x"] and text(page, "img, b") == []
    assert page.execute_script("return window.broken") is None
