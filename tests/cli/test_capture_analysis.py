# SPDX-License-Identifier: GPL-2.0-or-later
"""csi capacity against NumPy, and the analysis of logs."""
import itertools

import numpy as np
import pytest
from capture_files import FORMATS, convert, csv_text, echoes, refusal, sample, save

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
