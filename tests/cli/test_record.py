# SPDX-License-Identifier: GPL-2.0-or-later
"""mimoctl record, against the emulator's counter pattern and a known channel."""
import json
import signal
import subprocess
from pathlib import Path

import jsonschema
import numpy as np
import pytest

from testbed import Bed, until


@pytest.fixture
def bed():
    """A station alone sends nothing."""
    with Bed("--antennas", "2x3", "--speed", 0.1) as bed:
        bed.sta = bed.daemon("sta")
        yield bed


def start(bed, *args):
    """Returns once the daemon feeds the recording and the recorder has opened its files."""
    recorder = bed.spawn(bed.bin / "mimoctl", "record", "-o", "x", "--count", "1G", "--json", *args,
                         stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    until(lambda: written(recorder) > 0)
    return recorder


def written(process):
    return int(Path(f"/proc/{process.pid}/io").read_text().split()[3]) // 100_000


def load(bed):
    meta = json.loads((bed.folder / "x.sigmf-meta").read_text())
    return meta, np.fromfile(bed.folder / "x.sigmf-data", "<u4").reshape(-1, 3)


def test_a_recording_has_the_samples_asked_for_and_passes_the_schema(bed, data):
    assert bed.sta.json("record", "-o", "x", "--seconds", "1ms")["samples"] == 20_000
    meta, frames = load(bed)
    jsonschema.validate(meta, json.loads((data / "iq/sigmf-schema.json").read_text()))
    assert len(frames) == 20_000
    assert (meta["global"]["core:datatype"], meta["global"]["core:num_channels"],
            meta["global"]["core:sample_rate"]) == ("ci16_le", 3, 20e6)
    assert meta["captures"][0]["core:frequency"] == bed.sta.status()["radio"]["frequency_hz"]


def test_each_gap_starts_a_segment_in_which_every_sample_is_right(bed):
    bed.set_air("sta.pattern=on")
    bed.wait_air(0.02)
    recorder = start(bed, "--buffer", "200k")
    recorder.send_signal(signal.SIGSTOP)
    bed.wait_air(0.02)
    before = written(recorder)
    recorder.send_signal(signal.SIGCONT)
    until(lambda: written(recorder) > before + 5)
    recorder.send_signal(signal.SIGINT)
    summary = json.loads(recorder.communicate()[0])
    meta, frames = load(bed)
    assert recorder.returncode == 0 and summary["samples"] == len(frames)
    assert summary["overruns"] > 0 and summary["gaps"] == len(meta["captures"]) - 1 > 0

    starts = [capture["core:sample_start"] for capture in meta["captures"]]
    # The chains' delay registers hold the counter back.
    delay = meta["captures"][0]["core:global_index"] - int(frames[0, 0])
    assert 0 <= delay < 64
    for capture, segment in zip(meta["captures"], np.split(frames, starts[1:])):
        clock = capture["core:global_index"] - delay + np.arange(len(segment))
        assert np.array_equal(segment, (clock[:, None] + np.arange(3) * 2**29) % 2**32)
    assert bed.sta.count("samples_lost") == 0


def test_a_retune_ends_the_recording_and_keeps_it(bed):
    recorder = start(bed)
    assert "under way" in bed.sta.ctl("record", "-o", "y", status=1).stderr
    bed.sta.ctl("set", "frequency=2.4GHz")
    summary, error = recorder.communicate()
    assert recorder.returncode == 1 and "retuned" in error
    assert len(load(bed)[1]) == json.loads(summary)["samples"]


def test_a_failure_leaves_no_file(bed):
    assert "missing" in bed.sta.ctl("record", "-o", "missing/x", status=1).stderr
    assert "no channel estimate came" in \
        bed.sta.ctl("record", "-o", "x.csv", "--timeout", 0.05, status=1).stderr
    recorder = start(bed)
    recorder.kill()
    recorder.wait()
    assert not list(bed.folder.glob("x*")) + list(bed.folder.glob(".x*"))
    bed.sta.ctl("record", "-o", "x", "--count", 10)


def test_the_recorded_estimates_are_the_channel_of_the_air(tmp_path, mimoctl):
    def response(freq):
        first, echo = np.array([[1, 0.3], [0.5j, 0.8]]), np.array([[0.5, 0.1], [-0.2, 0.6j]])
        return first + echo * np.exp(-2j * np.pi * 150e-9 * freq)[:, None, None]

    freq = np.linspace(-10e6, 10e6, 129)
    (tmp_path / "air.csv").write_text("freq_hz,rx,tx,re,im\n" + "".join(
        f"{freq[tone]},{rx},{tx},{h.real},{h.imag}\n"
        for (tone, rx, tx), h in np.ndenumerate(response(freq))))
    ideal = [word for key in ("gain", "phase", "delay", "ripple")
             for word in ("--air", f"chain-{key}=0")]
    with Bed("--channel", tmp_path / "air.csv", *ideal) as bed:
        _, sta = bed.link()
        sta.ctl("record", "-o", tmp_path / "h.csv", "--count", 5)
    assert mimoctl.json("csi", "info", tmp_path / "h.csv")["records"] == 5

    rows = np.genfromtxt(tmp_path / "h.csv", delimiter=",", names=True).reshape(5, 242, 2, 2)
    assert np.all(np.diff(rows["time_s"][:, 0, 0, 0]) > 0)
    # Timing and carrier phase are the receiver's own, so only magnitudes compare.
    measured = np.hypot(rows["re"], rows["im"])
    expected = abs(response(rows["freq_hz"][0, :, 0, 0]))
    error = measured / measured.mean() - expected / expected.mean()
    assert np.sqrt(np.mean(error ** 2)) < 0.06
