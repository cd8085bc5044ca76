# SPDX-License-Identifier: GPL-2.0-or-later
"""Which bins of a Nexmon capture hold the channel, and which sender a record is from."""
import itertools

import numpy as np
import pytest
from capture_files import (SPACING, atheros, convert, counts, echoes, feitcsi, integers, nexmon,
                           pcap, refusal, sample, save)
from conftest import ROOT
from numpy.testing import assert_array_equal

# Every byte of these files is made up.
CASES = ROOT / "tests/cli/cases"
FLAT = np.log2(101)
MIXED = "senders, whose records are mixed"
NARROW = "narrower than the capture"
STATUS = "status word"
# The innermost and outermost tones and the pilots, by the packet's kind and its width in MHz.
PLANS = {("legacy", 20): (1, 26, 7, 21), ("ht", 20): (1, 28, 7, 21),
         ("ht", 40): (2, 58, 11, 25, 53), ("ht", 80): (2, 122, 11, 39, 75, 103)}


def eigen(mimoctl, path, *flags):
    return mimoctl.json("csi", "capacity", path, "--snr", 20, *flags)["eigen"]


def noted(mimoctl, path, words, *flags):
    return sum(note["count"] for note in mimoctl.json("csi", "info", path, *flags)["notes"]
               if words in note["reason"])


def tones_of(kind, mhz, centre=0, pilots=False):
    if (kind, mhz) not in PLANS:
        return [k for side in (-1, 1)
                for k in tones_of(kind, mhz // 2, centre + side * mhz * 4 // 5, pilots)]
    first, last, *left_out = PLANS[kind, mhz]
    return [centre + k for k in range(-last, last + 1)
            if abs(k) >= first and (pilots or abs(k) not in left_out)]


def heard(bins, used, seed=0, rx=1, noise_db=-30):
    """Every bin of a capture, with echoes on the used ones."""
    k = np.arange(-bins // 2, bins // 2)
    h = echoes(k, rx, 1, seed) * np.isin(k, used)[:, None, None]
    h /= np.sqrt(np.sum(abs(h) ** 2) / len(used) / rx)
    noise = np.random.default_rng(seed).normal(size=(*h.shape, 2)) @ [1, 1j] / np.sqrt(2)
    return np.round(500 * (h + noise * 10 ** (noise_db / 20)))


def from_a_pi(path, channels):
    return save(path, pcap([frame for i, h in enumerate(channels)
                            for frame in nexmon(h, "bcm43455c0", i, rssi=True)]))


@pytest.mark.parametrize("name, matrix", [("asus_2x1", [[100], [101]]),
                                          ("asus_2x2", [[100, 101], [110, 111]])])
def test_the_asus_router_gives_a_matrix(mimoctl, name, matrix):
    record, = convert(mimoctl, CASES / f"{name}.pcap")
    assert_array_equal(record.h, 52 * [matrix])


@pytest.mark.parametrize("name, tones, capacity", [
    ("pi_status_20", tones_of("ht", 20)[:-1], FLAT),
    ("pi_status_80", [k for k in tones_of("ht", 80) if k != 2], FLAT),
    ("narrow_in_80", tones_of("legacy", 20, -96), 6.657),
    ("legacy_20", tones_of("legacy", 20), FLAT),
])
def test_only_the_channel_is_kept(mimoctl, mimoemu, name, tones, capacity):
    path = CASES / f"{name}.pcap"
    record, = convert(mimoctl, path)
    assert record.tones == tones and abs(record.h) == pytest.approx(600, rel=0.1)
    assert eigen(mimoctl, path) == pytest.approx(capacity, abs=5e-4)
    assert eigen(mimoctl, path, "--all-bins") != pytest.approx(capacity, abs=0.05)
    assert (NARROW in mimoctl("csi", "capacity", path, "--snr", 20).stderr) == ("narrow" in name)
    link = mimoemu.json("link", "--channel", path, "--antennas", "1x1", "--seconds", 0.05)
    assert link["state"] == "locked" and link["packets_delivered"] > 0


def test_real_captures(mimoctl, data):
    asus, pi, narrow = (data / f"nexmon/{name}.pcap"
                        for name in ("mutrack_asus_3x1", "course_pi_20", "csikit_narrow_in_80"))
    assert [r.h.shape for r in convert(mimoctl, asus)] == 8 * [(52, 3, 1)]
    assert eigen(mimoctl, asus) == pytest.approx(7.869, abs=5e-4)
    assert [r.tones for r in convert(mimoctl, pi)] == 200 * [tones_of("ht", 20)[:-1]]
    assert (noted(mimoctl, pi, STATUS), noted(mimoctl, pi, MIXED)) == (200, 3)
    assert [r.tones for r in convert(mimoctl, narrow)] == 40 * [tones_of("legacy", 20, -96)]
    assert noted(mimoctl, narrow, NARROW) == 40


@pytest.mark.parametrize("capture_mhz", [20, 40, 80])
def test_every_packet_in_every_place(mimoctl, tmp_path, capture_mhz):
    bins = capture_mhz * 16 // 5
    packets = [(kind, mhz, (low + mhz // 2) * 16 // 5 - bins // 2)
               for kind, mhz in itertools.product(("legacy", "ht"), (20, 40, 80))
               if mhz <= capture_mhz for low in range(0, capture_mhz, mhz)] * 5
    channels = [heard(bins, tones_of(*packet, pilots=True), seed, 2, -20)
                for seed, packet in enumerate(packets)]
    path = from_a_pi(tmp_path / "in", channels)
    for record, packet, h in zip(convert(mimoctl, path), packets, channels, strict=True):
        assert record.tones == tones_of(*packet)
        assert_array_equal(record.h, h[np.array(tones_of(*packet)) + bins // 2])
    assert noted(mimoctl, path, NARROW) == sum(mhz < capture_mhz for _, mhz, _ in packets)
    assert {len(record.h) for record in convert(mimoctl, path, "--all-bins")} == {bins}


def test_a_fade_is_not_taken_for_an_empty_subchannel(mimoctl, tmp_path):
    h = heard(128, tones_of("ht", 40, pilots=True), noise_db=-45)
    h *= np.interp(range(-64, 64), (-20, 0), (1, 0.1))[:, None, None]
    assert np.mean(abs(h[64:]) ** 2) < np.mean(abs(h[:64]) ** 2) / 30
    assert convert(mimoctl, from_a_pi(tmp_path / "in", [h]))[0].tones == tones_of("ht", 40)


@pytest.mark.parametrize("mhz, at, word", [(20, 28, 10277), (40, 2, 128), (80, 2, 128)])
def test_a_status_word_is_dropped_only_where_it_is_one(mimoctl, tmp_path, mhz, at, word):
    bins, tones = mhz * 16 // 5, tones_of("ht", mhz)
    channels = [heard(bins, tones_of("ht", mhz, pilots=True), seed) for seed in range(40)]
    # True tones that happen to have no imaginary part.
    for h in channels[::8]:
        h[:] = np.round(h * np.exp(-1j * np.angle(h[at + bins // 2])))
    assert [r.tones for r in convert(mimoctl, from_a_pi(tmp_path / "in", channels))] == 40 * [tones]
    for h in channels:
        h[at + bins // 2] = word
    path = from_a_pi(tmp_path / "in", channels)
    assert [r.tones for r in convert(mimoctl, path)] == 40 * [[k for k in tones if k != at]]
    assert convert(mimoctl, path, "--all-bins")[0].h[at + bins // 2] == word
    old_firmware = save(tmp_path / "old", pcap(nexmon(channels[0], "bcm43455c0")))
    assert convert(mimoctl, old_firmware)[0].tones == tones


def test_mixed_senders_are_noted_and_can_be_parted(mimoctl):
    path = CASES / "two_senders.pcap"
    assert f"2 {MIXED}" in mimoctl("csi", "capacity", path, "--snr", 20).stderr
    assert eigen(mimoctl, path) == pytest.approx(4.606, abs=5e-4)
    assert "1 from 02:00:00:00:00:02" in mimoctl("csi", "info", path).stdout
    for sender, size in (("02:00:00:00:00:01", 600), ("02-00-00-00-00-02", 60)):
        assert eigen(mimoctl, path, "--sender", sender) == pytest.approx(FLAT, abs=1e-4)
        record, = convert(mimoctl, path, "--sender", sender)
        assert_array_equal(record.h, np.full((52, 1, 1), size))
        assert not noted(mimoctl, path, MIXED, "--sender", sender)
    assert "valid: 02:00:00:00:00:01, 02:00:00:00:00:02" in refusal(
        mimoctl, "csi", "info", path, "--sender", "0200.0000.00AB")
    for wrong in ("02:00:00:00:00", "02:00:00:00:00:01:", "0:200:00:00:00:01", "", "ap"):
        assert "not a MAC address" in refusal(mimoctl, "csi", "info", path, "--sender", wrong,
                                              status=2)


@pytest.mark.parametrize("write", [
    lambda h, sender: feitcsi(h, sender=sender),
    lambda h, sender: atheros(h, payload=bytes([8] + 9 * [0] + [2, 0, 0, 0, 0, sender] + 8 * [0])),
], ids=["feitcsi", "atheros"])
def test_senders_of_logs(mimoctl, tmp_path, write):
    senders = [7, 0xab, 0xab, 7, 0xab]
    raw = [integers((56, 2, 1), 500, seed) for seed in range(len(senders))]
    path = save(tmp_path / "in", b"".join(map(write, raw, senders)))
    assert mimoctl.json("csi", "info", path)["senders"] == [
        {"address": "02:00:00:00:00:ab", "records": 3},
        {"address": "02:00:00:00:00:07", "records": 2}]
    record, = convert(mimoctl, path, "--sender", "02:00:00:00:00:AB", "--record", 2, "--all-bins")
    assert_array_equal(record.h, raw[4])
    assert counts(mimoctl, path, "--sender", "020000000007") == (2, {"from other senders": 3})


def test_each_direction_of_a_calibration_has_its_own_sender(mimoctl, tmp_path):
    k = np.arange(-32, 32)
    h = 2000 * echoes(k, 2, 2)
    late = np.exp(-2j * np.pi * np.outer(k * SPACING, [0, 50e-9]))[:, None, :]
    path = save(tmp_path / "in", pcap(nexmon(np.round(h * late), "bcm4339", sender=1) +
                                      nexmon(np.round(h.swapaxes(1, 2)), "bcm4339", sender=2)))
    report = mimoctl.json("csi", "calibrate", "--downlink", path, "--uplink", path, "--sender",
                          "02:00:00:00:00:01", "--uplink-sender", "02:00:00:00:00:02")
    assert report["ap_tx_minus_rx_ns"] == pytest.approx([0, 50], abs=0.1)


@pytest.mark.parametrize("name", ["csv", "intel5300"])
def test_a_format_without_senders_says_so(mimoctl, tmp_path, name):
    assert "name no sender" in refusal(mimoctl, "csi", "info", save(tmp_path / "in", sample(name)),
                                       "--sender", "02:00:00:00:00:01")
