# SPDX-License-Identifier: GPL-2.0-or-later
"""Several stations at once, against the same scene with multi-user=off."""
import pytest

from scenario import DATA, LONG, link, mean

SEEDS = range(1, 5) if LONG else [1]
SECONDS = 0.5 if LONG else 0.3
FOUR = "--antennas 8x2 --stations 4"
SIX = "--antennas 8x1 --stations 6 --air traffic=down"
TWO = "--antennas 4x2 --stations 2"

slow = pytest.mark.skipif(not LONG, reason="only in make check-long")


def total(arguments):
    return sum(link(f"{arguments} --seed {seed}", SECONDS)["bits_per_hz"] for seed in SEEDS)


def gain(arguments):
    return total(arguments) / total(f"{arguments} --set multi-user=off")


@pytest.mark.parametrize("scene, least", [
    (FOUR, 1.8), (SIX, 2.7), pytest.param(f"{FOUR} --air radio=sdr", 1.4, marks=slow)])
def test_the_gain(scene, least):
    assert gain(scene) > least


def test_the_gain_on_a_measured_channel():
    path = DATA / "channels/measured_4x4.csv"
    if not path.exists():
        pytest.skip(f"{path} is missing")
    assert gain(f"--antennas 4x1 --stations 4 --channel {path}") > 1.2


@pytest.mark.parametrize("air", ["--doppler 200", "--snr 5", "--air sta1.channel=sta0"])
def test_it_is_never_much_worse(air):
    assert gain(f"{FOUR if LONG else TWO} {air}") > 0.95


def test_no_station_loses_by_it_when_one_is_far_stronger():
    scene = f"{FOUR if LONG else TWO} --air sta0.snr=35 --air sta1.snr=10"
    together, in_turn = (link(f"{scene} --set multi-user={mode}", SECONDS)["stations"]
                         for mode in ("auto", "off"))
    assert all(a["bits_per_hz"] > b["bits_per_hz"] for a, b in zip(together, in_turn))


def test_reciprocity_makes_deeper_nulls_than_feedback():
    scene = "--antennas 4x1 --stations 3 --air traffic=down"
    calibrated, reported = (link(f"{scene} --set calibration={method}", 0.25)
                            for method in ("ml", "off"))
    in_turn = link(f"{scene} --set multi-user=off", 0.25)
    assert calibrated["bits_per_hz"] > reported["bits_per_hz"] > 1.1 * in_turn["bits_per_hz"]
    assert min(station["null_depth_db"] for station in calibrated["stations"]) > 20


def test_the_nulls_outlast_drift_only_while_the_calibration_is_followed():
    scene, seconds = (SIX, 2) if LONG else ("--antennas 4x1 --stations 3 --air traffic=down", 1)

    def late_rate(arguments):
        run = link(f"{scene} --interval 0.1 {arguments}", seconds)
        return mean(run, "bits_per_hz", seconds / 2, seconds)

    steady = late_rate("")
    assert late_rate("--air drift=30") > 0.9 * steady
    assert late_rate("--air drift=30 --set tracking=off") < 0.75 * steady
