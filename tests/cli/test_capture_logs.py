# SPDX-License-Identifier: GPL-2.0-or-later
"""Intel 5300, Atheros, FeitCSI and Nexmon files: real ones, and ones that are written here."""
import gzip
import itertools
import json

import numpy as np
import pytest
from capture_files import (ATHEROS_TONES, CHIPS, FORMATS, INTEL_TONES, SPACING, atheros, convert,
                           counts, feitcsi, integers, intel, intel_other, intel_scaled, nexmon,
                           parse_csv, pcap, pcapng, refusal, sample, save, udp)
from numpy.testing import assert_allclose, assert_array_equal

CUT_OFF = "cut off by the end of the file"
CUT_SHORT = "cut off by the next record"
NOTHING = "this pcap holds no Nexmon CSI and no beamforming reports"


def matrix(pairs):
    return np.array(pairs) @ [1, 1j]


@pytest.mark.parametrize("name", ["csikit_example_3x2", "csikit_ht40_3x2", "csiread_ap_3x2",
                                  "csikit_walk_2x2_mixed_truncated"])
def test_real_intel_logs_match_the_csi_tool(mimoctl, data, name):
    path = data / "intel5300" / f"{name}.dat"
    expected, records = json.loads(path.with_suffix(".json").read_text()), convert(mimoctl, path)
    assert counts(mimoctl, path) == (expected["records"],
                                     {CUT_OFF: 1} if expected["trailing_bytes"] else {})
    assert_allclose(sum(np.sum(abs(r.h) ** 2) for r in records), expected["sum_abs2_scaled"], 1e-9)
    for example in expected["examples"]:
        record = records[example["record"]]
        assert_allclose(record.h[0], matrix(example["scaled_group0"]), 1e-8)
        assert_allclose(record.h[29], matrix(example["scaled_group29"]), 1e-8)
        assert record.tones == list(INTEL_TONES[bool(example["rate"] & 0x800)])
        assert_allclose(record.time * 1e6,
                        example["timestamp_low"] - expected["examples"][0]["timestamp_low"])


def test_rows_of_a_real_log_stay_with_their_antennas(mimoctl, data):
    path = data / "intel5300/csikit_walk_2x2_mixed_truncated.dat"
    info = mimoctl.json("csi", "info", path)
    assert [(s["rx"], s["tx"], s["records"]) for s in info["shapes"]] == [(2, 2, 400), (3, 2, 1)]
    assert info["notes"] == [{"reason": "with rows put in antenna order", "count": 56}]
    size = [abs(r.h) for r in convert(mimoctl, path) if r.h.shape[1] == 2]
    for a, b in zip(size, size[1:]):
        assert np.corrcoef(a.flat, b.flat)[0, 1] > np.corrcoef(a.flat, b[:, ::-1].flat)[0, 1]


@pytest.mark.parametrize("name, variant", [("csiread_3x2_le", "little-endian"),
                                           ("lopatin_outer_2x2_be", "big-endian")])
def test_real_atheros_logs_match_the_csi_tool(mimoctl, data, name, variant):
    path = data / "atheros" / f"{name}.dat"
    expected, records = json.loads(path.with_suffix(".json").read_text()), convert(mimoctl, path)
    assert counts(mimoctl, path) == (expected["records"], {})
    assert mimoctl.json("csi", "info", path)["variant"] == variant
    assert_array_equal(records[0].h[0], matrix(expected["example"]["csi_first_tone"]))
    assert_array_equal(records[0].h[-1], matrix(expected["example"]["csi_last_tone"]))


def test_real_nexmon_capture_matches_its_authors(mimoctl, data):
    path = data / "nexmon/ubilocate_4x4.pcap"
    records = convert(mimoctl, path)
    assert counts(mimoctl, path) == (9, {})
    two = records[0].tones.index(2)
    assert_allclose(4096 * records[0].h[two:two + 2, 0, 0], [1797 - 1019j, 1550 - 1278j], 1e-10)
    tones = parse_csv((data / "channels/measured_4x4.csv").read_text())[0].tones
    assert all(record.tones == tones and record.h.shape == (234, 4, 4) for record in records)
    # 802.11ac shifts its four streams by these times, which shows that no axis is swapped.
    h, neighbours = records[0].h, np.diff(tones) == 1
    turns = np.sum((h[1:] * h[:-1].conj())[neighbours], (0, 1))
    assert_allclose(np.angle(turns[0] / turns) / (2 * np.pi * SPACING) * 1e9,
                    [0, -400, -200, -600], atol=30)


def test_intel_shapes_bandwidths_and_scaling(mimoctl, tmp_path):
    shapes = list(itertools.product((1, 2, 3), (1, 2, 3), (False, True)))
    raw = [integers((30, rx, tx), 128, i) for i, (rx, tx, _) in enumerate(shapes)]
    log = b"".join(intel(h, wide=wide, rssi=(0, 12, 9), noise=-127 if wide else -80)
                   for h, (_, _, wide) in zip(raw, shapes))
    records = convert(mimoctl, save(tmp_path / "log", log))
    assert len(records) == len(raw)
    for record, h, (_, _, wide) in zip(records, raw, shapes):
        assert record.tones == list(INTEL_TONES[wide])
        assert_allclose(record.h, intel_scaled(h, (0, 12, 9), -92 if wide else -80), 1e-10)


def test_intel_rows_go_by_antenna_and_time_survives_the_wrap(mimoctl, tmp_path):
    h = integers((30, 3, 2), 128)
    orders = [*itertools.permutations(range(3)), *itertools.permutations(range(3), 2)]
    log = b"".join(intel(h[:, order], (i - 5) * 1000 % 2 ** 32, order)
                   for i, order in enumerate(orders))
    records = convert(mimoctl, save(tmp_path / "log", log))
    assert_allclose([r.time for r in records], np.arange(len(orders)) / 1000)
    for record, order in zip(records, orders):
        assert_allclose(record.h, intel_scaled(h[:, sorted(order)]), 1e-10)


def test_intel_records_are_used_or_counted(mimoctl, tmp_path):
    h = integers((30, 2, 2), 128)
    good = intel(h)
    parts = [intel_other(0xc1, bytes(90)), good, intel_other(0xc1, good), good, b"\0\0",
             intel_other(0x42, b"abc"), intel(0 * h), intel(h, rssi=(0, 0, 0)),
             good[:11] + b"\x04" + good[12:], good, good[:100]]
    path = save(tmp_path / "log", b"".join(parts))
    used, reasons = counts(mimoctl, path)
    assert reasons == {"with a packet's payload": 2, "of length 0": 1, "of another type": 1,
                       "with only zeros": 1, "with no signal strength to scale by": 1,
                       "with a damaged header": 1, CUT_OFF: 1}
    assert used + sum(reasons.values()) == len(parts)
    for command in (("convert", "-o", tmp_path / "out.csv"), ("plot", "-o", tmp_path / "out.svg"),
                    ("capacity", "--snr", 20)):
        warning = mimoctl("csi", *command, path).stderr
        assert all(f"{count} {reason}" in warning for reason, count in reasons.items())


@pytest.mark.parametrize("order, marker", [("<", b""), (">", b""), ("<", b"\0"), (">", b"\xff")])
def test_atheros_byte_orders_and_shapes(mimoctl, tmp_path, order, marker):
    raw = [integers(shape, 512) for shape in itertools.product((114, 56), (1, 2, 3), (1, 2, 3))]
    log = b"".join(atheros(None, order) + atheros(h, order, 2 ** 40 + 250 * i)
                   for i, h in enumerate(raw))
    path = save(tmp_path / "log", marker + log + atheros(raw[0], order)[:-1])
    assert counts(mimoctl, path) == (len(raw), {"without CSI": len(raw), CUT_OFF: 1})
    for i, (record, h) in enumerate(zip(convert(mimoctl, path), raw)):
        assert (record.tones, record.time) == (ATHEROS_TONES[len(h)], 250 * i / 1e6)
        assert_array_equal(record.h, h)


@pytest.mark.parametrize("write, tones", [(intel, 30), (atheros, 56), (feitcsi, 56)])
def test_a_broken_record_costs_no_other(mimoctl, tmp_path, write, tones):
    """Logs joined after a cut, and a wrong length. Both fall on many places of the read buffer."""
    good, broken = (write(integers((tones, 3, 2), 128, seed)) for seed in (1, 2))
    faults = [broken[:size] for size in range(1, len(broken))] + [b"\xee\xee" + broken[2:]]
    path = save(tmp_path / "log", good + good.join(faults) + good)
    assert counts(mimoctl, path) == (len(faults) + 1, {CUT_SHORT: len(faults)})
    records = convert(mimoctl, path)
    assert all(np.array_equal(record.h, records[0].h) for record in records)


@pytest.mark.parametrize("name, records, tones, edge, lowest", [
    ("ht20", 6, 52, 28, 99 - 70j), ("vht40", 4, 108, 58, 10 - 125j),
    ("hesu20", 4, 234, 122 / 4, 69 + 2j), ("vht160", 2, 468, 250, -10 + 112j)])
def test_real_feitcsi_logs_lose_just_their_empty_pilots(mimoctl, data, name, records, tones, edge,
                                                        lowest):
    path = data / f"feitcsi/csikit_{name}.csi"
    kept, stored = convert(mimoctl, path), convert(mimoctl, path, "--all-bins")
    assert counts(mimoctl, path) == (records, {}) and kept[0].h[0, 0, 0] == lowest
    for record, whole in zip(kept, stored):
        assert record.h.shape == (tones, 2, 1) and record.tones[-1] == -record.tones[0] == edge
        assert_array_equal(record.h, whole.h[whole.h.any((1, 2))])


def test_feitcsi_formats_shapes_and_clock(mimoctl, tmp_path):
    """Each row: the format and width, its used tones and data tones, and its outermost tone."""
    plans = [(1, 0, 52, 48, 26), (2, 0, 56, 52, 28), (2, 1, 114, 108, 58), (3, 2, 242, 234, 122),
             (3, 3, 484, 468, 250), (4, 0, 242, 234, 122 / 4), (4, 1, 484, 468, 244 / 4),
             (4, 2, 996, 980, 500 / 4), (4, 3, 1992, 1960, 1012 / 4)]
    raw = [integers((plan[2], 2, 1 + i % 2), 2 ** 15, i) for i, plan in enumerate(plans)]
    log = b"".join(feitcsi(h, *plan[:2], (i - 4) * 500 % 2 ** 32)
                   for i, (h, plan) in enumerate(zip(raw, plans)))
    path = save(tmp_path / "log", log + feitcsi(raw[0], 5) + feitcsi(raw[0], 4) + log[:300])
    assert counts(mimoctl, path) == (len(plans), {
        "of an unknown packet format or width": 1, CUT_OFF: 1,
        "with a number of tones that does not fit their packet": 1})
    for i, (kept, stored) in enumerate(zip(convert(mimoctl, path),
                                           convert(mimoctl, path, "--all-bins"))):
        assert_array_equal(stored.h, raw[i])
        assert (len(kept.h), kept.tones[-1], kept.time) == (*plans[i][3:], pytest.approx(i / 2000))


@pytest.mark.parametrize("chip", CHIPS)
@pytest.mark.parametrize("bins, used", [(64, 52), (128, 108), (256, 234)])
def test_nexmon_chips_and_bandwidths(mimoctl, tmp_path, chip, bins, used):
    bits = CHIPS[chip][1]
    h = integers((bins, 3, 2), 2 ** ((bits or 16) - 1) - 1)
    path = save(tmp_path / "in", pcap(nexmon(h, chip, 1, -16) + nexmon(h[..., :1], chip, 2, 15)))
    first, second = convert(mimoctl, path, "--all-bins")
    assert_allclose(first.h, h * (2.0 ** -16 if bits else 1), 1e-10)
    assert_array_equal(second.h, h[..., :1] * (2 ** 15 if bits else 1))
    assert (first.tones, first.time, second.time) == (list(range(-bins // 2, bins // 2)), 0, 0.006)
    info = mimoctl.json("csi", "info", path)
    assert chip in info["variant"] and info["tones"] == used


@pytest.mark.parametrize("container", [pcap, lambda frames: pcap(frames, ">"), pcapng])
@pytest.mark.parametrize("chip", ["bcm4358", "UbiLocate"])
def test_nexmon_packets_are_used_or_counted(mimoctl, tmp_path, container, chip):
    h = integers((64, 2, 2), 255)
    a, b, c, d, e = (nexmon(h, chip, sequence) for sequence in range(5))
    frames = a[:2] + [udp(bytes(300))] + a[2:] + b[:3] + c + d[:2] + e + a[:1]
    path = save(tmp_path / "in", container(frames)[:-9])
    assert counts(mimoctl, path) == (3, {"other frames": 1, "with frames missing": 2, CUT_OFF: 1})
    assert all(np.array_equal(r.h, h) for r in convert(mimoctl, path, "--all-bins"))


@pytest.mark.parametrize("name", FORMATS)
def test_the_content_tells_the_format_even_in_a_pipe(mimoctl, tmp_path, name):
    path = save(tmp_path / "misnamed.png", sample(name))
    info = mimoctl.json("csi", "info", path)
    assert (info["format"], info["records"], info["rx"], info["tx"]) == (name, 2, 2, 2)
    assert mimoctl.json("csi", "info", "-", input=sample(name).decode("latin-1"),
                        encoding="latin-1") == info
    assert len(convert(mimoctl, path, "--record", 1)) == 1
    assert "valid: 0 to 1" in refusal(mimoctl, "csi", "info", path, "--record", 2)


@pytest.mark.parametrize("content, cause", [
    (b"", "empty"),
    (np.random.default_rng(0).bytes(200000), "unknown format; valid: channel CSV, Intel 5300"),
    (bytes(1000), "unknown format"),
    (gzip.compress(sample("intel5300")), "gzip; unpack it"),
    (b"PK\x03\x04workbook", "save it as CSV"),
    (sample("intel5300")[:200], f"no usable record in this intel5300 file; skipped 1 {CUT_OFF}"),
    (pcap([udp(bytes(99))]), f"{NOTHING} among its 1 frame\n"),
    (pcap([bytes(99)] * 2, link_type=105), f"{NOTHING} among its 2 frames\n"),
    (pcap([], link_type=0), f"{NOTHING}, only frames of type"),
    (b"\x40\1\0\0\x15\3\x15\x20\1\0\4" + bytes(400), "this is a PicoScenes log"),
    (b'I (92) boot: go\r\nCSI_DATA,0,02:00:00:00:00:01,-58,"[126,96,7]"\r\n', "an ESP32 log"),
    (b"type,role,mac,rssi,len,CSI_DATA\nCSI_DATA,AP,0,-58,2,[1 2 ]\n", "an ESP32 log"),
    (pcap([])[:16], "truncated"),
], ids=lambda value: value if isinstance(value, str) else "")
def test_other_files_are_refused_with_the_cause(mimoctl, tmp_path, content, cause):
    path = save(tmp_path / "in", content)
    message = refusal(mimoctl, "csi", "info", path)
    assert str(path) in message and cause in message
    assert refusal(mimoctl, "csi", "capacity", path, "--snr", 20) == message


def test_files_that_cannot_be_read(mimoctl, tmp_path):
    assert "No such file" in refusal(mimoctl, "csi", "info", tmp_path / "none")
    assert "Is a directory" in refusal(mimoctl, "csi", "info", tmp_path)
