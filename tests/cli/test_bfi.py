# SPDX-License-Identifier: GPL-2.0-or-later
"""802.11ac and ax beamforming reports, against real captures and a decoder written in NumPy."""
import csv
import json
import struct
from collections import defaultdict

import numpy as np
import pytest

VHT, HE = 21, 30
FIRST = 0x8000
LAST_UNIT = (8, 17, 36, 73)


def angle_widths(rows, cols, psi_bits):
    widths = []
    for i in range(min(cols, rows - 1)):
        widths += [psi_bits + 2] * (rows - 1 - i) + [psi_bits] * (rows - 1 - i)
    return widths


def matrix(codes, rows, cols, psi_bits):
    """The standard's product of diagonal and Givens matrices."""
    codes, v = iter(codes), np.eye(rows, dtype=complex)
    for i in range(min(cols, rows - 1)):
        phases = np.zeros(rows)
        for row in range(i, rows - 1):
            phases[row] = (2 * next(codes) + 1) * np.pi / 2 ** (psi_bits + 2)
        v = v @ np.diag(np.exp(1j * phases))
        for row in range(i + 1, rows):
            psi, g = (2 * next(codes) + 1) * np.pi / 2 ** (psi_bits + 2), np.eye(rows)
            g[i, i] = g[row, row] = np.cos(psi)
            g[i, row], g[row, i] = np.sin(psi), -np.sin(psi)
            v = v @ g.T
    return v[:, :cols]


def convert(mimoctl, path, folder):
    """Returns each record's frequencies and its V, as tone by row by column."""
    out = folder / "v.csv"
    mimoctl("csi", "convert", path, "-o", out)
    table = np.genfromtxt(out, delimiter=",", names=True)
    records = []
    for index in np.unique(table["record"]):
        rows = table[table["record"] == index]
        freq, tone = np.unique(rows["freq_hz"], return_inverse=True)
        tx, rx = rows["tx"].astype(int), rows["rx"].astype(int)
        v = np.zeros((len(freq), tx.max() + 1, rx.max() + 1), complex)
        v[tone, tx, rx] = rows["re"] + 1j * rows["im"]
        records.append((freq, v))
    return records


def report(rows, cols, tones, psi_bits, seed=0):
    """Random angles as the bytes of a report, and the matrices that they stand for."""
    rng, widths = np.random.default_rng(seed), angle_widths(rows, cols, psi_bits)
    codes = [[int(rng.integers(1 << width)) for width in widths] for _ in range(tones)]
    stream = at = 0
    for code, width in zip(sum(codes, []), widths * tones):
        stream |= code << at
        at += width
    return (bytes(cols) + stream.to_bytes((at + 7) // 8, "little"),
            np.array([matrix(tone, rows, cols, psi_bits) for tone in codes]))


def control(category, rows, cols, width=0, grouping=0, fine=0, multi_user=0):
    common = cols - 1 | rows - 1 << 3 | width << 6 | grouping << 8
    if category == VHT:
        return common | fine << 10 | multi_user << 11
    return common | fine << 9 | multi_user << 10 | LAST_UNIT[width] << 23


def frame(category, field, body, flags=0x10, ht_control=False):
    """With a radiotap header of two presence words and a timer, unless flags is None."""
    mac = bytes([0xe0, 0x80 if ht_control else 0]) + bytes(26 if ht_control else 22)
    mac += bytes([category, 0]) + field.to_bytes(5 if category == HE else 3, "little") + body
    if flags is None:
        return mac
    radiotap = struct.pack("<HHII4xQB", 0, 25, 0x80000003, 0, 2 ** 64 - 1, flags)
    return radiotap + mac + (b"\xaa" * 4 if flags & 0x10 else b"")


def write_pcap(path, frames, link_type=127):
    path.write_bytes(struct.pack("<IHHiIII", 0xa1b2c3d4, 2, 4, 0, 0, 65535, link_type) + b"".join(
        struct.pack("<IIII", i, 0, len(data), len(data)) + data for i, data in enumerate(frames)))
    return path


@pytest.mark.parametrize("name, count", [("kondo_vht3x3_he8x2_80.pcap", 24),
                                         ("wibfi_vht3x1_40.pcapng", 50)])
def test_real_captures(mimoctl, data, tmp_path, name, count):
    path = data / "bfi" / name
    records = convert(mimoctl, path, tmp_path)
    info = mimoctl.json("csi", "info", path)
    assert (len(records), info["records"], info["skipped"]) == (count, count, 0)
    for expected in json.loads(path.with_suffix(".V.json").read_text()):
        v = records[expected["report"]][1]
        assert np.allclose(v[0], np.array(expected["V_first_tone"]) @ [1, 1j], atol=1e-5)
        assert np.allclose(v[-1], np.array(expected["V_last_tone"]) @ [1, 1j], atol=1e-5)
    listed = defaultdict(list)
    for line in path.with_suffix(".angles.txt").read_text().splitlines():
        if not line.startswith("#"):
            index, _, *codes = map(int, line.split())
            listed[index].append(codes)
    assert listed
    for index, tones in listed.items():
        v = records[index][1]
        assert len(v) == len(tones)
        # The 802.11ax reports, which have 8 rows, use the coarse codebook.
        psi_bits = 2 if v.shape[1] == 8 else 4
        assert np.allclose(v, [matrix(codes, *v.shape[1:], psi_bits) for codes in tones],
                           atol=1e-5)


def test_tone_lists_of_the_standard(mimoctl, data, tmp_path):
    frames, expected = [], []
    with open(data / "tables/wifi_feedback_subcarriers.csv") as file:
        for row in csv.DictReader(file):
            category, tones = HE if row["standard"] == "HE" else VHT, row["subcarriers"].split()
            grouping = ((4, 16) if category == HE else (1, 2, 4)).index(int(row["ng"]))
            field = control(category, 2, 1, (20, 40, 80, 160).index(int(row["bw_mhz"])), grouping)
            frames.append(frame(category, field | FIRST, report(2, 1, len(tones), 2)[0]))
            expected.append([int(tone) * (78125 if category == HE else 312500) for tone in tones])
    records = convert(mimoctl, write_pcap(tmp_path / "in.pcap", frames), tmp_path)
    assert [list(freq) for freq, _ in records] == expected


def test_every_shape_and_codebook(mimoctl, tmp_path):
    frames, expected = [], []
    for rows in range(2, 9):
        for cols in range(1, rows + 1):
            i = len(frames)
            category, fine, multi_user = (VHT, HE)[i % 2], i // 2 % 2, i // 4 % 2
            body, v = report(rows, cols, 16 if category == VHT else 20,
                             2 + 2 * fine + 3 * multi_user, i)
            field = control(category, rows, cols, 0, 2 if category == VHT else 1, fine, multi_user)
            frames.append(frame(category, field | FIRST, body + bytes(5 * cols * multi_user),
                                flags=0x10 if i % 3 else 0, ht_control=i % 5 == 0))
            expected.append(v)
    records = convert(mimoctl, write_pcap(tmp_path / "in.pcap", frames), tmp_path)
    assert len(records) == len(expected)
    assert all(np.allclose(got, v, atol=1e-5) for (_, got), v in zip(records, expected))


def test_frames_without_radiotap(mimoctl, tmp_path):
    body, v = report(3, 2, 52, 2)
    frames = [frame(VHT, control(VHT, 3, 2) | FIRST, body + fcs, None) for fcs in (b"", b"abcd")]
    records = convert(mimoctl, write_pcap(tmp_path / "in.pcap", frames, 105), tmp_path)
    assert len(records) == 2 and all(np.allclose(got, v, atol=1e-5) for _, got in records)


def test_segments_are_joined_and_broken_reports_counted_once(mimoctl, tmp_path):
    body, v = report(4, 2, 52, 2)
    field = control(VHT, 4, 2)
    a, b, c = (frame(VHT, field | FIRST | 2 << 12, body[:80]),
               frame(VHT, field | 1 << 12, body[80:160]), frame(VHT, field, body[160:]))
    path = write_pcap(tmp_path / "in.pcap", [a, b, c, a, c, b, c, a, b, a, b, c, a])
    records = convert(mimoctl, path, tmp_path)
    assert len(records) == 2 and all(np.allclose(got, v, atol=1e-5) for _, got in records)
    assert "4 with segments missing" in mimoctl("csi", "info", path).stdout


def test_what_is_left_out_is_counted_with_its_reason(mimoctl, tmp_path):
    body = report(2, 1, 64, 2)[0]
    field = control(HE, 2, 1) | FIRST
    faults = {
        "other frames": frame(4, 0, body),
        "malformed radiotap": b"\0\0\xff\xff" + frame(HE, field, body)[4:],
        "check sequence": frame(HE, field, body, flags=0x50),
        "length that does not fit": frame(HE, field, body + b"\0"),
        "part of the band": frame(HE, field | 1 << 16, body),
        "channel quality": frame(HE, field | 2 << 10, body),
        "reserved values": frame(HE, field | 7, body),
        "cut off": frame(HE, field, body),
    }
    path = write_pcap(tmp_path / "in.pcap", [frame(HE, field, body), *faults.values()])
    path.write_bytes(path.read_bytes()[:-3])
    info, text = mimoctl.json("csi", "info", path), mimoctl("csi", "info", path).stdout
    assert (info["format"], info["records"], info["skipped"]) == ("bfi", 1, len(faults))
    assert [reason for reason in faults if reason not in text] == []
    assert "steering vectors" in mimoctl("csi", "capacity", path, "--snr", 20, status=1).stderr
