# SPDX-License-Identifier: GPL-2.0-or-later
"""The pictures of csi plot and iq plot, read off their axes."""
import base64
import io
import os
import re
import struct
import xml.etree.ElementTree as ElementTree

import numpy as np
import pytest
import test_iq
from capture_files import FORMATS, HEADER, SPACING, csv_text, echoes, refusal, sample, save
from PIL import Image

SVG = "{http://www.w3.org/2000/svg}"


def draw(mimoctl, path, *flags, group="csi"):
    output = path.with_name("plot.svg")
    mimoctl(group, "plot", path, "-o", output, *flags)
    assert not re.search(r"\b(nan|inf)\b", re.sub('base64,[^"]*', "", output.read_text()))
    return ElementTree.parse(output).getroot()


def words(svg):
    return [text.text for text in svg.iter(SVG + "text")]


@pytest.mark.parametrize("name", FORMATS)
def test_plots_are_labelled(mimoctl, tmp_path, name):
    path = save(tmp_path / "office", sample(name))
    assert set(words(draw(mimoctl, path))) >= {
        "office", "Responses", "Impulse responses", "Eigenmodes", "Offset from the carrier (MHz)",
        "Power (dB)", "Phase (degrees)", "rx 1", "tx 1", "mode 1", "Power over time",
        "Each tone over time: rx 1 from tx 0"}
    assert mimoctl.json("csi", "plot", path, "-o", tmp_path / "plot.PNG")["drawn"] == 2
    assert struct.unpack(">4s12xII", (tmp_path / "plot.PNG").read_bytes()[:24]) == (
        b"\x89PNG", 1830, 2367)


def test_many_antennas_get_panels_for_each_sender(mimoctl, tmp_path):
    labels = words(draw(mimoctl, save(tmp_path / "in", csv_text([echoes(range(20), 3, 4)]))))
    assert [label for label in labels if label.startswith("Responses")] == [
        f"Responses from tx {tx}" for tx in range(4)]


def panel_at(x, y):
    return (x - 10) // 600, (y - 58) // 380


def read_ticks(svg, *panel):
    ticks = {"middle": [], "end": []}
    for text in svg.iter(SVG + "text"):
        x, y = map(float, text.get("transform")[:-1].split()[-2:])
        if panel_at(x, y) == panel and re.fullmatch("\u2212?[0-9.]+", text.text):
            anchor = text.get("text-anchor")
            ticks[anchor].append((x if anchor == "middle" else y - 0.36 * 12,
                                  float(text.text.replace("\u2212", "-"))))
    return ticks


def read_curve(svg, *panel):
    """The longest curve of a panel, read off its axes as a person would."""
    ticks, curves = read_ticks(svg, *panel), []
    for path in svg.iter(SVG + "path"):
        shift = re.findall(r"-?[0-9.]+", path.get("transform", "0 0"))[-2:]
        points = np.array(re.findall(r"[ML] (\S+) (\S+)", path.get("d")), float)
        points += np.array(shift, float)
        if panel_at(*np.min(points, 0)) == panel:
            curves.append(points)
    return [np.polyval(np.polyfit(*zip(*ticks[anchor]), 1), pixels)
            for anchor, pixels in zip(ticks, max(curves, key=len).T)]


def test_the_curves_show_the_channel(mimoctl, tmp_path):
    def channel(f):
        return 10 + 5 * np.exp(-2j * np.pi * f * 400e-9)

    tones = np.arange(-60, 61)
    svg = draw(mimoctl, save(tmp_path / "in", csv_text([channel(tones * SPACING)[:, None, None]],
                                                       tones)))
    for panel in ((0, 0), (0, 1)):
        mhz, db = read_curve(svg, *panel)
        assert len(mhz) > 60 and db == pytest.approx(20 * np.log10(abs(channel(mhz * 1e6))), abs=.1)
    ns, db = read_curve(svg, 1, 0)
    late = ns > ns[np.argmax(db)] + 200
    assert ns[late][np.argmax(db[late])] - ns[np.argmax(db)] == pytest.approx(400, abs=10)
    assert (db.max(), db[late].max()) == pytest.approx((20, 14), abs=0.2)


def test_missing_tones_draw_no_false_echo(mimoctl, tmp_path):
    tones = np.array([k for k in range(-58, 59) if abs(k) not in (0, 1, 11, 25, 53)])
    h = np.exp(-2j * np.pi * tones * SPACING * 700e-9)
    path = save(tmp_path / "in", csv_text([h[:, None, None]], tones))
    ns, db = read_curve(draw(mimoctl, path), 1, 0)
    assert db.max() == pytest.approx(0, abs=0.1) and np.all(db[abs(ns) > 150] < -35)


@pytest.mark.parametrize("channels, remark", [
    ([np.ones((1, 1, 1))], "record 0"),
    ([np.zeros((4, 2, 2))], "record 0"),
    ([1e90 * echoes(range(20), 8, 8)], "8 rx \u00d7 8 tx"),
    ([np.ones((2, 1, 1))] + 2 * [np.ones((2, 2, 1))], "2 of 3 records, without those of other"),
    (3000 * [np.ones((2, 1, 1))], "750 of 3000 records, evenly spread"),
], ids=["one value", "zeros", "huge", "mixed", "long"])
def test_odd_channels_are_drawn(mimoctl, tmp_path, channels, remark):
    assert remark in words(draw(mimoctl, save(tmp_path / "in", csv_text(channels))))[1]


def test_text_from_a_file_stays_text(mimoctl, tmp_path):
    markup = '=1+1<script>&amp;"%s]]>'
    path = save(tmp_path / os.fsdecode(markup.encode() + b"\xc3\xa9\xff\x1b"),
                f"{markup}\n{HEADER},note\n0,0,0,0,0,1,2,=1+1\n")
    svg = draw(mimoctl, path)
    assert words(svg)[0] == svg.find(SVG + "title").text == markup + "\u00e9??"
    assert mimoctl.json("csi", "info", path)["records"] == 1
    assert mimoctl("csi", "convert", path, "-o", "-").stdout == HEADER + "\n0,0,0,0,0,1,2\n"


def test_like_panels_share_a_scale_and_phases_lose_each_senders_delay(mimoctl, tmp_path):
    tones = np.arange(-120, 121)
    ripple = 1 + 0.3 * np.exp(-2j * np.pi * tones * SPACING * 100e-9)
    shifts = np.exp(-2j * np.pi * np.outer(tones * SPACING, [900e-9, 500e-9, 700e-9, 300e-9]))
    h = np.ones((2, 1)) * (ripple[:, None] * shifts * [1, 10, 1, 100])[:, None, :]
    svg = draw(mimoctl, save(tmp_path / "in", csv_text([h], tones)))
    for column in range(3):
        labels = [[[value for _, value in axis] for axis in read_ticks(svg, column, row).values()]
                  for row in range(4)]
        assert labels == 4 * labels[:1]
    for row in range(4):
        mhz, degrees = read_curve(svg, 2, row)
        assert degrees == pytest.approx(
            np.angle(1 + 0.3 * np.exp(-2j * np.pi * mhz * 0.1), deg=True), abs=3)


def test_a_moving_fade_shows_over_time(mimoctl, tmp_path):
    h = np.ones((20, 40, 1, 1)) * 10 ** (np.arange(20) / 20)[:, None, None, None]
    h[np.arange(20), 2 * np.arange(20)] /= 10
    svg = draw(mimoctl, save(tmp_path / "in", csv_text(h)))
    seconds, db = read_curve(svg, 1, 2)
    assert (seconds.max(), *db) == pytest.approx((19 / 4, *(4 * seconds - 0.11)), abs=0.05)
    stored = next(svg.iter(SVG + "image")).get("{http://www.w3.org/1999/xlink}href")
    image = np.array(Image.open(io.BytesIO(base64.b64decode(stored.split(",")[1]))).convert("L"))
    height, width = image.shape
    darkest = np.argmin(image[::-1], 0) / height * 39
    assert darkest == pytest.approx(2 * np.round((np.arange(width) + 0.5) / width * 19), abs=0.7)


def test_records_without_a_rising_time_are_drawn_by_number(mimoctl, tmp_path):
    path = save(tmp_path / "in", "record,freq_hz,rx,tx,re,im\n0,0,0,0,1,0\n1,0,0,0,2,0\n")
    assert "Record" in words(draw(mimoctl, path))
    assert "Power over time" not in words(draw(mimoctl, path, "--record", 1))


def test_iq_plot_shows_a_tone_and_a_burst(mimoctl, tmp_path):
    n = np.arange(40000)
    noise = test_iq.noise(1, len(n)) / 100
    x = noise + 0.1 * np.exp(-2j * np.pi * n / 8) * (n >= 10000)
    path = test_iq.save(tmp_path / "r", 4 * [noise] + [x])
    svg = draw(mimoctl, path, group="iq")
    mhz, db = read_curve(svg, 0, 1)
    assert mhz[np.argmax(db)] == pytest.approx(-5 / 8, abs=0.005)
    assert db.max() == pytest.approx(-20 + 10 * np.log10(0.75), abs=0.1)
    # A Hann window takes in the noise of one and a half bins.
    assert np.median(read_curve(svg, 0, 0)[1]) == pytest.approx(
        10 * np.log10(2e-6 * 1.5 / 256), abs=0.1)
    ms, db = read_curve(svg, 1, 1)
    assert db[ms > 2] == pytest.approx(-20, abs=0.2) and np.all(db[ms < 1.99] < -50)
    report = mimoctl.json("iq", "plot", path, "-o", tmp_path / "r.png")
    assert report["power_dbfs"][4] == pytest.approx(10 * np.log10(np.mean(abs(x) ** 2)), abs=1e-4)
    assert report["peak_dbfs"][4] == pytest.approx(20 * np.log10(abs(x).max()), abs=1e-4)


def test_iq_plot_of_odd_recordings(mimoctl, tmp_path):
    one = save(tmp_path / "one.cf32", np.ones(1, "<c8").tobytes())
    assert "Sample" in words(draw(mimoctl, one, group="iq"))
    x = np.r_[np.zeros(100), np.ones(300)]
    path = test_iq.save(tmp_path / "r", [x], captures=[{"core:sample_start": n} for n in (0, 100)])
    assert "channel 0, silent" in words(draw(mimoctl, path, "--segment", 0, group="iq"))
    for flags, power in (([], -1.249), (["--segment", 0], None), (["--segment", 1], 0)):
        report = mimoctl.json("iq", "plot", path, "-o", tmp_path / "r.svg", *flags)
        assert report["power_dbfs"] == pytest.approx([power], abs=1e-3)
    assert "needs -o" in refusal(mimoctl, "iq", "plot", path, status=2)
    assert "valid: 0 to 1" in refusal(mimoctl, "iq", "plot", path, "-o", tmp_path / "r.svg",
                                      "--segment", 2)
