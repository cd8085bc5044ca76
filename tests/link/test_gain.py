# SPDX-License-Identifier: GPL-2.0-or-later
"""Gain control, transmit back-off, and the diagnosis of a link that is locked but poor."""
import json

import pytest

from scenario import link, mean, mimoemu, spans

SMALL = "--antennas 2x2"
STEPS = "--air gain-resolution=1 --air gain-phase=180"
SECONDS = 0.2


def rate(arguments=""):
    return link(f"{SMALL} {arguments}".strip(), SECONDS)["bits_per_hz"]


def test_a_good_level_is_left_alone():
    assert link(SMALL, SECONDS)["counters"]["gain_changes"] == 0


@pytest.mark.parametrize("level", [-50, -30, 30])
def test_any_level_keeps_the_throughput(level):
    run = link(f"{SMALL} {STEPS} --air level={level}", SECONDS)
    assert run["bits_per_hz"] > 0.9 * rate()
    assert run["lock_ms"] < link(SMALL, SECONDS)["lock_ms"] + 20
    assert run["counters"]["gain_changes"] <= 6
    fixed = mimoemu(f"link --json {SMALL} --seconds {SECONDS} --air level={level} --set agc=off")
    assert json.loads(fixed.stdout)["bits_per_hz"] < 0.8 * rate()


@pytest.mark.parametrize("level", [16, -26])
def test_a_step_keeps_the_calibration_and_the_traffic(level):
    run = link(f"{SMALL} {STEPS} --at 0.06:level={level} --interval 0.02", 0.3)
    assert run["counters"]["gain_changes"] in (2, 4)
    assert run["counters"]["calibrations"] == 2 and run["longest_unlocked_ms"] == 0
    assert run["calibration_error_db"] < -30
    assert all(span["bits_per_hz"] > 0 for span in spans(run, 0.05, 0.3))
    assert mean(run, "bits_per_hz", 0.2, 0.3) > 0.9 * rate()
    assert run["sta"]["doppler_hz"] < 1


def test_a_step_in_a_moving_channel_is_followed_by_a_new_round():
    run = link(f"{SMALL} {STEPS} --doppler 20 --at 0.06:level=16", SECONDS)
    assert run["counters"]["gain_changes"] >= 2
    assert run["mode"] == "eigen" and run["calibration_error_db"] < -25


def test_a_saved_calibration_holds_at_the_gains_found():
    run = link(f"{SMALL} {STEPS} --air level=-40 --at 0.06:restart=sta", 0.15)
    assert run["counters"]["calibrations_restored"] == 2
    assert run["calibration_error_db"] < -30


def test_the_gain_of_an_ap_suits_a_near_and_a_far_station():
    cell = f"{SMALL} --stations 2 --snr 40 --air sta1.snr=12 --set multi-user=off"
    plain, weak = link(cell, 0.3), link(f"{cell} {STEPS} --air level=-35", 0.3)
    for station, expected in zip(weak["stations"], plain["stations"]):
        assert station["uplink_bits_per_hz"] > 0.85 * expected["uplink_bits_per_hz"]
    assert weak["counters"]["gain_changes"] <= 9


def test_loud_pulses_do_not_steer_the_gain():
    run = link(f"{SMALL} --at 0.05:pulse=4.7ms:0.2ms:60", SECONDS)
    assert run["counters"]["samples_clipped"] > 1000
    assert run["ap"]["rx_gain_db"] == run["sta"]["rx_gain_db"] == [0, 0]


@pytest.mark.parametrize("amplifier", ["clip=2", "saturation=2"])
def test_an_amplifier_that_distorts_is_backed_off(amplifier):
    arguments = f"{SMALL} --air {amplifier} --interval 0.05"
    run, fixed = link(arguments, 0.35), link(f"{arguments} --set agc=off", 0.35)
    assert mean(run, "bits_per_hz", 0.2, 0.35) > 1.3 * mean(fixed, "bits_per_hz", 0.2, 0.35)
    assert 3 <= run["ap"]["backoff_db"] <= 8 and fixed["ap"]["backoff_db"] == 0
    assert run["sta"]["limit"] == fixed["sta"]["limit"] == "clipping"
    assert "amplifier" in fixed["sta"]["advice"]


def test_the_full_power_returns():
    run = link(f"{SMALL} --air clip=2 --at 0.15:clip=off", 0.35)
    assert run["counters"]["gain_changes"] >= 4
    assert run["ap"]["backoff_db"] == run["sta"]["backoff_db"] == 0


@pytest.mark.parametrize("arguments, limit, advice", [
    ("--snr 60", "none", ""),
    ("--snr 10", "noise", "tx-gain"),
    ("--air level=30 --set agc=off", "clipping", "lower rx-gain"),
    ("--air level=-30 --set agc=off", "weak input", "raise rx-gain"),
    ("--air bits=6", "weak input", "more bits"),
    ("--air phase-noise=300", "phase noise", "reference"),
    ("--air interferer=20", "interference", "an interferer"),
    ("--air pulse=5ms:0.2ms:20", "interference", "pulses"),
    ("--doppler 50", "motion", "Hz")])
def test_each_impairment_gets_its_name(arguments, limit, advice):
    run = link(f"{SMALL} {arguments}", SECONDS)
    for end in run["ap"], run["sta"]:
        assert end["limit"] == limit and advice in end["advice"]
        assert (end["doppler_hz"] > 2) == (limit == "motion")
        assert end["backoff_db"] == 0


def test_late_bursts_get_their_name():
    stalls = " ".join(f"--at 0.{n:02}:ap.back-pressure=30" for n in range(4, 19, 2))
    run = link(f"{SMALL} {stalls}", SECONDS)
    assert run["ap"]["limit"] == "late bursts" and "priority" in run["ap"]["advice"]
    assert run["sta"]["limit"] != "late bursts"
