# SPDX-License-Identifier: GPL-2.0-or-later
"""csi capacity against NumPy, and the pictures of csi plot."""
import itertools
import os
import re
import struct
import xml.etree.ElementTree as ElementTree

import numpy as np
import pytest
from capture_files import (FORMATS, HEADER, SPACING, convert, csv_text, echoes, refusal, sample,
                           save)

SVG = "{http://www.w3.org/2000/svg}"
REAL = ["channels/measured_4x4.csv", "nexmon/ubilocate_4x4.pcap", "intel5300/csikit_ht40_3x2.dat",
        "intel5300/csikit_walk_2x2_mixed_truncated.dat", "atheros/csiread_3x2_le.dat",
        "atheros/lopatin_outer_2x2_be.dat"]


def mmse_sinr(h, snr):
    gram = np.eye(h.shape[2]) + snr * h.conj().transpose(0, 2, 1) @ h
    return 1 / np.linalg.inv(gram).diagonal(axis1=1, axis2=2).real - 1


def sinrs(h, snr):
    """Of each stream on each tone. Cancellation is carried out stream by stream."""
    tx, modes = h.shape[2], min(h.shape[1:])
    gain = snr * np.linalg.svd(h, compute_uv=False) ** 2
    with np.errstate(divide="ignore"):
        level = np.min((1 + np.cumsum(1 / gain, 1)) / np.arange(1, modes + 1), 1, keepdims=True)
    return {"eigen": gain / modes, "waterfill": np.maximum(level * gain - 1, 0),
            "zf": snr / modes / np.sum(abs(np.linalg.pinv(h[..., :modes])) ** 2, 2),
            "mmse": mmse_sinr(h, snr / tx),
            "sic": np.array([mmse_sinr(h[..., s:], snr / tx)[:, 0] for s in range(tx)])}


def precoded_bits(g, snr):
    """Regularised zero forcing to each row, summed over the tones."""
    streams, adjoint = g.shape[1], g.conj().transpose(0, 2, 1)
    w = adjoint @ np.linalg.inv(g @ adjoint + streams / snr * np.eye(streams))
    heard = abs(g @ w / np.linalg.norm(w, axis=1, keepdims=True)) ** 2 * snr / streams
    wanted = heard.diagonal(axis1=1, axis2=2)
    return np.log2(1 + wanted / (1 + heard.sum(2) - wanted)).sum()


def best_group_bits(h, snr):
    group, most = [], 0
    while len(group) < h.shape[1]:
        bits, rx = max((precoded_bits(h[:, group + [rx]], snr), rx)
                       for rx in range(h.shape[1]) if rx not in group)
        if bits <= most:
            break
        group, most = group + [rx], bits
    return most


def expected(channels, snr_db, chosen=slice(None)):
    power = np.mean(np.concatenate([abs(h.flatten()) ** 2 for h in channels]))
    each = [sinrs(np.concatenate(list(alike)) / np.sqrt(power), 10 ** (snr_db / 10))
            for _, alike in itertools.groupby(channels[chosen], np.shape)]
    tones = sum(map(len, channels[chosen]))
    bits = {key: sum(np.log2(1 + s[key]).sum() for s in each) for key in each[0]}
    for key, rate in (("rzf", precoded_bits), ("multi_user", best_group_bits)):
        bits[key] = sum(rate(h, 10 ** (snr_db / 10) / power) for h in channels[chosen])
    return {key: value / tones for key, value in bits.items()}


def assert_capacity(mimoctl, path, snr_db, bits, *flags):
    report = mimoctl.json("csi", "capacity", path, "--snr", snr_db, *flags)
    assert {key: report[key] for key in bits} == pytest.approx(bits, abs=1e-4)


@pytest.mark.parametrize("rx, tx", [(1, 1), (1, 4), (4, 1), (2, 2), (3, 2), (2, 3), (4, 4), (5, 7),
                                    (8, 8)])
def test_capacity_of_each_shape(mimoctl, tmp_path, rx, tx):
    channels = [1e-6 * (1 + seed) * echoes(range(0, 117, 3), rx, tx, seed) for seed in range(3)]
    path = save(tmp_path / "in", csv_text(channels))
    for snr in (-20, 0, 20, 60):
        assert_capacity(mimoctl, path, snr, expected(channels, snr))
    assert_capacity(mimoctl, path, 20, expected(channels, 20, slice(1, 2)), "--record", 1)


def test_capacity_of_mixed_shapes_from_a_pipe(mimoctl):
    channels = [echoes(range(9), 2, 2), echoes(range(40), 3, 1), echoes(range(9), 4, 4)]
    report = mimoctl.json("csi", "capacity", "-", "--snr", "15dB", input=csv_text(channels))
    assert report == pytest.approx({**expected(channels, 15), "snr_db": 15, "records": 3,
                                    "skipped": 0}, abs=1e-4)


@pytest.mark.parametrize("snr_db", [20, 60])
def test_capacity_of_a_keyhole_and_of_nothing(mimoctl, tmp_path, snr_db):
    path, snr = save(tmp_path / "in", csv_text([np.ones((3, 2, 2))])), 10 ** (snr_db / 10)
    assert_capacity(mimoctl, path, snr_db, {
        "eigen": np.log2(1 + 2 * snr), "sic": np.log2(1 + 2 * snr), "zf": 0,
        "waterfill": np.log2(1 + 4 * snr), "mmse": 2 * np.log2(1 + snr / (1 + snr)),
        "rzf": 2 * np.log2(1 + snr / (1 + snr)), "multi_user": np.log2(1 + 2 * snr)})
    save(path, csv_text([np.zeros((3, 2, 2))]))
    assert "every value is zero" in refusal(mimoctl, "csi", "capacity", path, "--snr", snr_db)


@pytest.mark.parametrize("name", REAL)
def test_capacity_of_real_captures(mimoctl, data, name):
    channels = [record.h for record in convert(mimoctl, data / name)]
    assert_capacity(mimoctl, data / name, 25, expected(channels, 25))


def draw(mimoctl, path, *flags):
    output = path.with_name("plot.svg")
    mimoctl("csi", "plot", path, "-o", output, *flags)
    assert not re.search(r"\b(nan|inf)\b", output.read_text())
    return ElementTree.parse(output).getroot()


def words(svg):
    return [text.text for text in svg.iter(SVG + "text")]


@pytest.mark.parametrize("name", FORMATS)
def test_plots_are_labelled(mimoctl, tmp_path, name):
    path = save(tmp_path / "office", sample(name))
    assert set(words(draw(mimoctl, path))) >= {
        "office", "Responses", "Impulse responses", "Eigenmodes", "Offset from the carrier (MHz)",
        "Power (dB)", "Phase (degrees)", "rx 1", "tx 1", "mode 1"}
    assert mimoctl.json("csi", "plot", path, "-o", tmp_path / "plot.PNG")["drawn"] == 2
    assert struct.unpack(">4s12xII", (tmp_path / "plot.PNG").read_bytes()[:24]) == (
        b"\x89PNG", 1830, 1227)


def test_many_antennas_get_panels_for_each_sender(mimoctl, tmp_path):
    labels = words(draw(mimoctl, save(tmp_path / "in", csv_text([echoes(range(20), 3, 4)]))))
    assert [label for label in labels if label.startswith("Responses")] == [
        f"Responses from tx {tx}" for tx in range(4)]


def read_curve(svg, column, row):
    """The longest curve of a panel, read off its axes as a person would."""
    def inside(x, y):
        return (x - 10) // 600 == column and (y - 58) // 380 == row

    ticks = {"middle": [], "end": []}
    for text in svg.iter(SVG + "text"):
        x, y = map(float, text.get("transform")[:-1].split()[-2:])
        if inside(x, y) and re.fullmatch("\u2212?[0-9.]+", text.text):
            anchor = text.get("text-anchor")
            ticks[anchor].append((x if anchor == "middle" else y - 0.36 * 12,
                                  float(text.text.replace("\u2212", "-"))))
    curves = []
    for path in svg.iter(SVG + "path"):
        shift = re.findall(r"-?[0-9.]+", path.get("transform", "0 0"))[-2:]
        points = np.array(re.findall(r"[ML] (\S+) (\S+)", path.get("d")), float)
        points += np.array(shift, float)
        if inside(*np.min(points, 0)):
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


@pytest.mark.parametrize("name", FORMATS[1:])
def test_delay_and_calibrate_read_a_log_as_they_read_its_csv(mimoctl, tmp_path, name):
    def figures(path):
        delay = mimoctl.json("csi", "delay", path)
        calibration = mimoctl.json("csi", "calibrate", "--downlink", path, "--uplink", path,
                                   "-o", tmp_path / "k.csv")
        return (delay["tx_ns"] + delay["rx_ns"] + calibration["ap_tx_minus_rx_ns"] +
                [calibration["residual_db"]])

    log = save(tmp_path / "log", sample(name))
    mimoctl("csi", "convert", log, "-o", tmp_path / "log.csv")
    assert figures(log) == pytest.approx(figures(tmp_path / "log.csv"), abs=0.01)
