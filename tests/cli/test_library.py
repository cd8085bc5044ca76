# SPDX-License-Identifier: GPL-2.0-or-later
"""libmimolink as other programs see it, against NumPy."""
import ctypes
import errno
import re
import subprocess

import numpy as np
import pytest
from conftest import BIN, ROOT

LIBRARY = BIN.parent / "lib/libmimolink.so"
HEADER = ROOT / "include/mimolink/mimolink.h"
HZ = np.arange(-25, 26) * 312.5e3
PER_TONE = 0x100


class Channel(ctypes.Structure):
    _fields_ = [("tones", ctypes.c_int), ("rx", ctypes.c_int), ("tx", ctypes.c_int),
                ("freq_hz", ctypes.c_void_p), ("h", ctypes.c_void_p)]

    def __init__(self, h, hz=HZ):
        self.arrays = np.ascontiguousarray(hz, float), np.ascontiguousarray(h, "c8")
        super().__init__(*h.shape, *(array.ctypes.data for array in self.arrays))


@pytest.fixture(scope="module")
def call():
    library = ctypes.CDLL(str(LIBRARY))
    library.mimolink_error.restype = ctypes.c_char_p

    def convert(value):
        if isinstance(value, np.ndarray):
            return ctypes.c_void_p(value.ctypes.data)
        if isinstance(value, Channel):
            return ctypes.byref(value)
        return ctypes.c_double(value) if isinstance(value, float) else value

    def run(name, *args, code=0):
        assert getattr(library, f"mimolink_{name}")(*map(convert, args)) == -code
        return library.mimolink_error().decode()

    return run


def output(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def gaussian(*shape):
    rng = np.random.default_rng(shape)
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def ramp(ns):
    return np.exp(-2j * np.pi * np.outer(HZ, ns) * 1e-9)


def adjoint(m):
    return m.conj().transpose(0, 2, 1)


def test_only_the_header_is_exported_and_only_the_readers_need_libraries():
    declared = set(re.findall(r"^MIMOLINK_API .*?(mimolink_\w+)\(", HEADER.read_text(), re.M))
    symbols = output("nm", "-D", "--defined-only", "-j", LIBRARY).split()
    versions = dict(symbol.split("@@") for symbol in symbols if not symbol.startswith("MIMOLINK_"))
    assert set(versions) == declared
    assert {name for name in versions if versions[name] == "MIMOLINK_0.1"} == {
        f"mimolink_{name}"
        for name in "beamform calibrate delays error receiver reverse version".split()}
    headers = output("objdump", "-p", LIBRARY)
    assert re.findall(r"SONAME +(\S+)", headers) == ["libmimolink.so.0"]
    assert set(re.findall(r"NEEDED +lib(\w+)", headers)) == {"c", "m", "archive", "jansson", "pcap"}


@pytest.mark.parametrize("language", [["-xc", "-std=c99"], ["-xc++", "-std=c++11"]])
def test_the_header_stands_alone(language):
    output("g++", *language, "-Wall", "-Wextra", "-pedantic", "-Werror", "-fsyntax-only", HEADER)


def test_the_example_gains_from_calibration():
    printed = output(BIN.parent / "examples/beamform")
    late, plain, calibrated, known = map(float, re.findall(r"-?\d+\.\d", printed))
    assert late == 90 and calibrated == known > plain + 4


@pytest.mark.parametrize("method", [0, 1, 2, PER_TONE, PER_TONE | 1, PER_TONE | 2])
def test_a_calibration_predicts_another_channel_at_either_end(call, method):
    def measure(h):
        return (h * (gaussian(3) * ramp([0, 40, -75]))[:, None, :] * 1e-6,
                h.transpose(0, 2, 1) * ramp([20, 30])[:, None, :])

    down, up = measure(gaussian(len(HZ), 2, 3))
    k_ap, k_sta, report = np.zeros((len(HZ), 3), "c8"), np.zeros((len(HZ), 2), "c8"), np.zeros(18)
    call("calibrate", Channel(down), Channel(up), method, k_ap, k_sta, report)
    assert report[0] < -80
    assert report[[1, 2, 3, 9, 10]] * 1e9 == pytest.approx([0, 40, -75, 0, 10], abs=0.01)
    down, up = measure(gaussian(len(HZ), 6).reshape(-1, 2, 3))
    for heard, own, peer, truth in ((up, k_ap, k_sta, down), (down, k_sta, k_ap, up)):
        predicted = np.zeros(truth.shape, "c8")
        call("reverse", Channel(heard), own, peer, predicted)
        assert np.allclose(predicted, truth, rtol=1e-3, atol=0)


@pytest.mark.parametrize("rx, tx, streams", [(1, 1, 1), (2, 4, 2), (4, 2, 1), (8, 8, 5)])
def test_weights_are_the_strongest_singular_vectors(call, rx, tx, streams):
    h = gaussian(len(HZ), rx, tx)
    weights, gains = np.zeros((len(HZ), tx, streams), "c8"), np.zeros((len(HZ), streams), "f4")
    call("beamform", Channel(h), streams, weights, gains)
    values = np.linalg.svd(h, compute_uv=False)[:, :streams]
    assert np.allclose(gains, values, atol=1e-4)
    assert np.allclose(adjoint(weights) @ weights, np.eye(streams), atol=1e-4)
    assert np.allclose(np.linalg.norm(h @ weights, axis=1), values, atol=1e-4)


@pytest.mark.parametrize("method, ridge", [(0, 0.1), (1, 0)])
def test_receivers_match_their_closed_forms(call, method, ridge):
    h = gaussian(len(HZ), 4, 3)
    found, sinr = np.zeros((len(HZ), 3, 4), "c8"), np.zeros((len(HZ), 3), "f4")
    call("receiver", Channel(h), method, 0.1, found, sinr)
    w = np.linalg.solve(adjoint(h) @ h + ridge * np.eye(3), adjoint(h))
    w /= np.einsum("tii->ti", w @ h)[:, :, None]
    assert np.allclose(found, w, atol=1e-3)
    rest = (abs(w @ h - np.eye(3))**2).sum(2) + 0.1 * (abs(w)**2).sum(2)
    assert np.allclose(sinr, 1 / rest, rtol=1e-2)


@pytest.mark.parametrize("stations, antennas, noise", [(1, 1, 1.0), (3, 8, 0.0), (4, 4, 0.01),
                                                       (8, 8, 0.1), (5, 2, 0.1)])
def test_the_precoder_matches_its_closed_form(call, stations, antennas, noise):
    g = gaussian(len(HZ), stations, antennas)
    found, sinr = np.zeros(adjoint(g).shape, "c8"), np.zeros(g.shape[:2], "f4")
    call("precode", Channel(g), noise, found, sinr)
    w = adjoint(g) @ np.linalg.inv(g @ adjoint(g) + noise * np.eye(stations))
    w /= np.linalg.norm(w, axis=1, keepdims=True)
    assert np.allclose(found, w, atol=1e-3)
    heard = abs(g @ w) ** 2
    rest = (heard * (1 - np.eye(stations))).sum(2) + noise
    assert np.allclose(sinr, np.minimum(np.einsum("tii->ti", heard) / rest, 1e6), rtol=1e-3)


@pytest.mark.parametrize("method", range(3))
def test_delays(call, method):
    h = gaussian(3, 2) * (ramp([5, 125, 0]) * [1, 1, 0])[:, :, None] * ramp([10, -23])[:, None, :]
    snapshots = [Channel(h), Channel(h * ramp([300])[:, :, None])]
    tx, rx = np.zeros(2), np.zeros(3)
    call("delays", (Channel * 2)(*snapshots), 2, method, tx, rx)
    assert np.r_[tx, rx] * 1e9 == pytest.approx([0, -33, 0, 120, np.nan], abs=0.1, nan_ok=True)


def test_wrong_arguments_are_named_and_nothing_is_written(call):
    h, out = gaussian(len(HZ), 2, 3), np.zeros(4096)
    good, back = Channel(h), h.transpose(0, 2, 1)
    for cause, *arguments in [
        ("no matrix", "beamform", None, 1, out, None),
        ("9x1", "beamform", Channel(np.ones((1, 9, 1))), 1, out, None),
        ("4097 tones", "beamform", Channel(np.ones((4097, 1, 1))), 1, out, None),
        ("h[0][0][1] is not finite", "beamform", Channel(h * [1, np.nan, 1]), 1, out, None),
        ("valid: 1 to 2", "beamform", good, 3, out, None),
        ("must be 3x2", "calibrate", good, good, 0, out, out, None),
        ("tones differ", "calibrate", good, Channel(back, 2 * HZ), 0, out, out, None),
        ("does not rise", "calibrate", good, Channel(back, -HZ), 0, out, out, None),
        ("method", "calibrate", good, Channel(back), -1, out, out, None),
        ("k_own[0][0] is zero", "reverse", good, out, out, out),
        ("3 streams on 2", "receiver", good, 1, 0.1, out, None),
        ("noise", "receiver", good, 0, np.nan, out, None),
        ("3 streams apart with 2", "precode", Channel(back), 0.0, out, None),
        ("noise", "precode", good, -1.0, out, None),
        ("flags", "capture_open", b"in", None, 4, out),
        ("not a MAC address", "capture_open", b"in", b"ap", 0, out),
        ("NULL", "capture_next", None, out),
        ("paths[0] is NULL", "recording_open", out, 1, None, out, out),
        ("method", "delays", good, 1, 3, out, out),
    ]:
        assert cause in call(*arguments, code=errno.EINVAL)
    assert "in common" in call("calibrate", good, Channel(0 * back), 0, out, out, None,
                               code=errno.EDOM)
    assert not out.any()
