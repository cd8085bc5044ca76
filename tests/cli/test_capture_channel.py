# SPDX-License-Identifier: GPL-2.0-or-later
"""A capture as mimoemu's --channel. tests/unit/test_air_replay.c measures what it replays."""
import subprocess

import numpy as np
import pytest
from capture_files import FORMATS, csv_text, echoes, integers, refusal, sample, save


def assert_served(mimoemu, folder, path, antennas, record):
    with subprocess.Popen([mimoemu.path, "serve", "socket", "--channel", path.resolve(),
                           "--antennas", antennas, "--record", str(record)], cwd=folder,
                          stdout=subprocess.PIPE, text=True) as process:
        line = process.stdout.readline()
        process.terminate()
    assert f"a {antennas} link" in line and process.returncode == 0


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_is_a_channel(mimoemu, tmp_path, name):
    assert_served(mimoemu, tmp_path, save(tmp_path / "in", sample(name)), "2x2", 1)


@pytest.mark.parametrize("name, antennas, record", [
    ("channels/measured_4x4.csv", "4x4", 8),
    ("nexmon/ubilocate_4x4.pcap", "4x2", 8),
    ("intel5300/csikit_example_3x2.dat", "2x3", 0),
    ("intel5300/csikit_walk_2x2_mixed_truncated.dat", "3x2", 223),
    ("atheros/csiread_3x2_le.dat", "2x3", 39),
    ("atheros/lopatin_outer_2x2_be.dat", "2x2", 39),
])
def test_real_captures_are_channels(mimoemu, data, tmp_path, name, antennas, record):
    assert_served(mimoemu, tmp_path, data / name, antennas, record)


@pytest.mark.parametrize("h, flags, cause", [
    (echoes(range(64), 3, 2), ["--antennas", "3x3"], "use --antennas 2x3"),
    (echoes(range(64), 4, 4), ["--record", 1], "there is no record 1"),
    (echoes(range(20), 4, 4), [], "too little for 20 MS/s"),
    (np.zeros((64, 4, 4)), [], "no signal"),
    (integers((64, 4, 4), 100), [], "mostly noise"),
], ids=["antennas", "record", "band", "zeros", "noise"])
def test_a_capture_that_cannot_serve(mimoemu, tmp_path, h, flags, cause):
    path = save(tmp_path / "in", csv_text([h]))
    assert cause in refusal(mimoemu, "serve", "socket", "--channel", path, *flags, cwd=tmp_path)


@pytest.mark.parametrize("name", FORMATS)
def test_a_link_runs_over_every_format(mimoemu, tmp_path, name):
    report = mimoemu.json("link", "--channel", save(tmp_path / "in", sample(name)),
                          "--antennas", "2x2", "--seconds", 0.05)
    assert report["state"] == "locked"
    assert report["packets_delivered"] > 0 and report["packets_corrupt"] == 0
