# SPDX-License-Identifier: GPL-2.0-or-later
"""The Python module, against NumPy and against mimoctl."""
import ctypes
import os
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
import test_iq
from capture_files import FORMATS, convert, csv_text, echoes, sample, save
from conftest import BIN, ROOT
from numpy.testing import assert_allclose, assert_array_equal
from test_library import HZ, LIBRARY, adjoint, gaussian, ramp
from testbed import PATIENCE, Bed

CASES = ROOT / "tests/cli/cases"

# Once it is loaded, the module finds this copy of the library by its soname.
ctypes.CDLL(str(LIBRARY))
sys.path.insert(0, str(ROOT / "python"))
import mimolink  # noqa: E402


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", FORMATS)
def test_every_format_reads_as_mimoctl_reads_it(mimoctl, tmp_path, name):
    path = save(tmp_path / "in", sample(name))
    capture, expected = mimolink.read(path), convert(mimoctl, path)
    assert capture.format == name and capture.h.dtype == np.complex64
    assert_allclose(capture.h, [record.h for record in expected], 1e-6)
    assert_allclose(capture.time_s, [record.time for record in expected])
    assert list(capture.freq_hz / 312500) == expected[0].tones


def test_senders_bins_and_shapes(tmp_path):
    with pytest.warns(mimolink.CaptureWarning, match="2 senders.*sender= picks one"):
        capture = mimolink.read(CASES / "two_senders.pcap")
    assert list(capture.sender) == ["02:00:00:00:00:01", "02:00:00:00:00:02"]
    with pytest.warns(mimolink.CaptureWarning, match="skipped 1 from other senders"):
        capture = mimolink.read(CASES / "two_senders.pcap", sender=capture.sender[1])
    assert_array_equal(capture.h, np.full((1, 52, 1, 1), 60))
    assert mimolink.read(CASES / "narrow_in_80.pcap", all_bins=True).h.shape == (1, 256, 1, 1)

    channels = [echoes(range(5), rx, 2, seed) for seed, rx in enumerate((3, 2, 2))]
    path = save(tmp_path / "in", csv_text(channels))
    with pytest.warns(mimolink.CaptureWarning, match="skipped 1 of other shapes"):
        assert list(mimolink.read(path).index) == [1, 2]
    for record, h in zip(list(mimolink.records(path)), channels, strict=True):
        assert_allclose(record.h, h, 1e-6)


def test_reports_are_read_only_when_asked_for(data):
    path = data / "bfi/wibfi_vht3x1_40.pcapng"
    with pytest.raises(mimolink.Error, match="not the channel"):
        mimolink.read(path)
    v = mimolink.read(path, reports=True).h
    assert v.shape == (50, 108, 1, 3)
    assert_allclose(np.linalg.norm(v, axis=3), 1, 1e-5)


def test_files_that_cannot_be_read(tmp_path):
    with pytest.raises(FileNotFoundError, match="none"):
        mimolink.read(tmp_path / "none")
    for content, cause in ((b"", "empty"), (csv_text([1e60 * np.ones((1, 1, 1))]), "single prec")):
        with pytest.raises(mimolink.Error, match=cause):
            mimolink.read(save(tmp_path / "in", content))


def test_recordings(tmp_path):
    x = np.array([test_iq.noise(seed, 300) for seed in range(3)])
    path = test_iq.save(tmp_path / "r", list(x[:2]), captures=[
        {"core:sample_start": n, "core:frequency": 1e9} for n in (0, 100, 100)])
    recording = mimolink.read_iq(path)
    assert_allclose(recording.samples, x[:2], 1e-6)
    assert (recording.sample_rate_hz, recording.segments[2]) == (5e6,
                                                                 mimolink.Segment(100, 200, 1e9))
    assert_allclose(mimolink.read_iq(path, start=90, count=20).samples, x[:2, 90:110], 1e-6)
    assert_allclose(mimolink.read_iq(path, start=290, count=20).samples, x[:2, 290:], 1e-6)
    raw = [save(tmp_path / name, test_iq.encode(rows, "ci16_le"))
           for name, rows in (("a", x[:2]), ("b", x[1:, :250]))]
    with pytest.warns(mimolink.CaptureWarning, match="50 samples"):
        recording = mimolink.read_iq(*raw, datatype="ci16", channels=2)
    assert_allclose(recording.samples, x[[0, 1, 1, 2], :250], atol=1e-4)
    assert mimolink.read_iq(CASES / "packed.sigmf").samples.shape == (2, 256)


def test_a_calibration_steers_nulls_from_the_uplink():
    def measure(h):
        return h * (gaussian(4) * ramp([0, 40, -75, 10]))[:, None, :], h.transpose(0, 2, 1)

    calibration = mimolink.calibrate(*measure(gaussian(len(HZ), 3, 4)), HZ)
    assert calibration.residual_db < -80 and calibration.ap_silent == []
    assert calibration.ap_tx_minus_rx_s * 1e9 == pytest.approx([0, 40, -75, 10], abs=0.01)
    down, up = measure(gaussian(len(HZ), 12).reshape(-1, 3, 4))
    assert_allclose(calibration.uplink([down]), [up], 1e-3)

    def leakage(guess):
        heard = abs(down @ mimolink.precode(guess, 0)[0]) ** 2
        return np.sum(heard * (1 - np.eye(3))) / np.sum(heard)

    assert leakage(calibration.downlink(up)) < 1e-6 and leakage(up.transpose(0, 2, 1)) > 0.1


def test_weights_and_filters_of_many_records():
    h = gaussian(5, len(HZ), 4, 6)[..., ::2]
    weights, gains = mimolink.beamform(h, 2)
    assert_allclose(gains, np.linalg.svd(h, compute_uv=False)[..., :2], 1e-4)
    assert_allclose(np.linalg.norm(h @ weights, axis=2), gains, 1e-4)
    assert mimolink.beamform(h[0])[0].shape == (len(HZ), 3, 3)
    w, sinr = mimolink.receiver(h, 0.1, "zf")
    assert_allclose(w, np.linalg.pinv(h), atol=1e-2)
    assert_allclose(sinr[4], 10 / np.linalg.inv(adjoint(h[4]) @ h[4]).diagonal(0, 1, 2).real, 1e-2)


def test_delays():
    h = gaussian(3, 2) * ramp([5, 125, 0])[:, :, None] * ramp([10, -23])[:, None, :]
    for found in (mimolink.delays(h, HZ), mimolink.delays([h, h * 1j], list(HZ), "slope")):
        assert np.r_[found.tx_s, found.rx_s] * 1e9 == pytest.approx([0, -33, 0, 120, -5], abs=0.1)


def test_wrong_arguments_are_named():
    h = gaussian(len(HZ), 2, 3)
    for cause, function, *arguments in [
        (r"must end in \(tones, rx, tx\)", mimolink.beamform, h[0]),
        ("valid: 1 to 2", mimolink.beamform, h, 3),
        ("is not finite", mimolink.precode, h * np.nan, 1),
        ("valid: mmse, zf", mimolink.receiver, h, 1, "best"),
        ("freq_hz: the shape", mimolink.delays, h, HZ[1:]),
        ("no snapshots", mimolink.delays, h[None][:0], HZ),
        ("uplink: the shape", mimolink.calibrate, h, h, HZ),
        ("one record", mimolink.calibrate, [h], [h], HZ),
        ("k_own: the shape", mimolink.reverse, h, [1], [1]),
        ("0 files", mimolink.read_iq),
        ("zero byte", mimolink.read, "a\0b"),
    ]:
        with pytest.raises(mimolink.Error, match=cause):
            function(*arguments)


def test_a_daemon_is_read_changed_and_watched(monkeypatch):
    with Bed() as bed:
        monkeypatch.setenv("MIMOLINK_RUN_DIR", bed.env["MIMOLINK_RUN_DIR"])
        with pytest.raises(mimolink.DaemonError, match="is mimolinkd running"):
            mimolink.Daemon()
        ap = bed.daemon("ap")
        daemon = mimolink.Daemon(timeout=PATIENCE)
        assert daemon.status()["pid"] == ap.process.pid and daemon.get() == ap.json("get")
        with closing(daemon.events(PATIENCE)) as events:
            assert next(events)["role"] == "ap"
            assert daemon.set({"mode": "eigen"}, tx_gain=-3)["tx-gain"] == -3
            assert any(event["text"] == "set mode=eigen" for event in events)
            with pytest.raises(mimolink.DaemonError, match="streams") as refusal:
                daemon.set(streams=9)
            assert refusal.value.code == "invalid"
            ap.stop()
            assert all("event" in event for event in events)
        with pytest.raises(mimolink.DaemonError, match="no daemon answers"):
            daemon.status()
        ap.start()
        assert daemon.status()["pid"] == ap.process.pid
        bed.daemon("sta")
        assert mimolink.daemons(PATIENCE) == ["ap", "sta"]
        with pytest.raises(mimolink.DaemonError, match="name one of ap, sta"):
            mimolink.Daemon(timeout=PATIENCE)


def test_the_manuals_example_draws_with_the_installed_module(tmp_path):
    subprocess.run(["make", "-s", "-C", ROOT, "install-python", f"DESTDIR={tmp_path}",
                    "PREFIX=/usr"], check=True, env={"PATH": os.environ["PATH"]})
    example = tmp_path / "usr/share/doc/mimolink/examples/plot_capture.py"
    code = example.read_text().split('"""\n')[1]
    assert code.count("\n") == 10 and code in (ROOT / "Documentation/python.md").read_text()
    subprocess.run([sys.executable, "-B", example, save(tmp_path / "in", sample("intel5300")),
                    tmp_path / "modes.svg"], check=True,
                   env={"PYTHONPATH": tmp_path / "usr/lib/python3/dist-packages",
                        "LD_LIBRARY_PATH": BIN.parent / "lib", "MPLBACKEND": "svg",
                        "MPLCONFIGDIR": BIN.parent / "matplotlib", "PATH": os.environ["PATH"]})
    assert "Eigenmode gain (dB)" in (tmp_path / "modes.svg").read_text()
