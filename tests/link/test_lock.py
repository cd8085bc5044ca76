# SPDX-License-Identifier: GPL-2.0-or-later
"""The link locks and carries traffic, in every shape and channel."""
import json
import os
import subprocess

import pytest

from scenario import DATA, LONG, MIMOEMU, SEEDS, link, mimoemu, throughput


@pytest.mark.parametrize("seed", range(1, 41) if LONG else SEEDS)
def test_the_reference_link(seed):
    run = link(f"--antennas 4x4 --channel tgn-d --snr 25 --seed {seed}", 0.5 if LONG else 0.2)
    assert run["lock_ms"] < 30
    assert run["bits_per_hz"] > 12
    assert run["calibration_error_db"] < -34
    assert run["mode"] == "eigen"
    assert run["packets_delivered"] == run["packets_sent"]


@pytest.mark.parametrize("antennas, least", [
    ("1x1", 3), ("2x2", 6), ("4x2", 8), ("2x4", 8), ("3x3", 9), ("8x8", 18), ("1x5", 4.5),
    ("7x1", 4.5)])
def test_every_shape(antennas, least):
    assert link(f"--antennas {antennas}")["bits_per_hz"] > least


@pytest.mark.parametrize("channel", ["los", "flat", "tdl-a", "tdl-c", "tdl-d", "tgn-b", "tgn-e"])
def test_every_channel(channel):
    assert link(f"--channel {channel} --antennas 2x2")["bits_per_hz"] > 4


def test_a_weak_signal():
    assert link("--snr -2")["bits_per_hz"] > 0.8


def test_a_measured_channel():
    path = DATA / "channels/measured_4x4.csv"
    if not path.exists():
        pytest.skip(f"{path} is missing")
    assert link(f"--channel {path} --snr 25", 0.2)["bits_per_hz"] > 10


def test_the_matched_receiver_needs_the_calibration():
    matched = "--set receiver=matched"
    assert throughput(f"{matched} --set calibration=off") < throughput(matched) / 2


def test_a_seed_repeats_a_run_whatever_the_threads():
    assert link("--seed 3 --threads 2") == link("--seed 3") != link("--seed 4")


def test_the_portable_path_does_as_well():
    portable = mimoemu("link --seconds 0.1", env={**os.environ, "MIMOLINK_SIMD": "portable"})
    line = next(line for line in portable.stdout.splitlines() if line.startswith("throughput"))
    assert float(line.split()[1]) == pytest.approx(link()["bits_per_hz"], rel=0.05)


def test_memory_is_small_and_does_not_grow():
    # Through time(1): a child of this process would count the interpreter's memory as its own.
    def peak_kb(seconds):
        run = subprocess.run(["/usr/bin/time", "--format=%M", MIMOEMU, "link", "--json",
                              "--seconds", seconds], capture_output=True, text=True, check=True)
        report = json.loads(run.stdout)
        assert report["state"] == "locked" and report["packets_delivered"] > 0
        return int(run.stderr.split()[-1])

    short = peak_kb("0.1")
    assert peak_kb("1") < 1.05 * short < 200_000


@pytest.mark.parametrize("arguments, cause", [
    ("--set mode=beam", "eigen"),
    ("--set colour=red", "receiver"),
    ("--set mode=open --set receiver=matched", "separate eigenmodes"),
    ("--set mode=codebook --antennas 5x4", "not 5"),
    ("--set streams=3 --antennas 4x2", "an end has 2"),
    ("--set mode=diversity --at 0.1:streams=2", "one stream"),
    ("--air feedback-loss=2", "0 to 1"),
    ("--at soon:restart=ap", "soon"),
    ("--seconds 0", "--seconds"),
    ("--antennas 9x1", "1 to 8")])
def test_a_wrong_call_gets_one_line_with_the_cause(arguments, cause):
    error = mimoemu(f"link {arguments}", status=2).stderr
    assert cause in error and error.count("\n") == 1
