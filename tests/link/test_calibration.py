# SPDX-License-Identifier: GPL-2.0-or-later
"""Calibration and delay compensation in the live link, against the emulator's truth."""
import pytest

from scenario import LONG, link, mean, spans

DRIFT = "--air drift=30 --interval 0.01"
DRIFT_SECONDS = 1 if LONG else 0.3
# One initial calibration is counted at each end.
ONE_ROUND = 2


@pytest.mark.parametrize("method, error_db", [("ml", -35), ("mmse", -35), ("ratio", -30)])
def test_initial_calibration(method, error_db):
    run = link(f"--set calibration={method} --set tracking=off", 0.05)
    assert run["calibration_error_db"] < error_db


def test_without_it_the_chains_are_far_off():
    run = link("--set calibration=off")
    assert run["calibration_error_db"] > -5
    assert run["mode"] == "givens"


@pytest.mark.parametrize("method", ["ml", "entropy", "slope"])
def test_delays_are_compensated(method):
    run = link(f"--channel los --set delay-method={method}", 0.05)
    assert run["delay_error_samples"] < 0.02


def test_transmit_delays_are_fed_back_only_when_split():
    def error(mode):
        run = link(f"--channel los --set calibration=off --set delay={mode}", 0.05)
        return run["delay_error_samples"]

    assert error("split") < 0.02 < 0.5 < error("mixed") < error("off")


@pytest.mark.parametrize("mode", ["mixed", "off"])
def test_the_calibration_takes_up_the_delays_that_are_left(mode):
    run = link(f"--set delay={mode} --set receiver=matched")
    assert run["bits_per_hz"] > 0.85 * link("--set receiver=matched")["bits_per_hz"]


def test_a_delay_that_jumps_is_mended():
    run = link("--channel los --at 0.05:delay-step=ap:1:rx:1.3 --interval 0.005", 0.2)
    assert max(span["delay_error_samples"] for span in spans(run, 0.05, 0.07)) > 0.2
    assert run["delay_error_samples"] < 0.02
    assert run["calibration_error_db"] < -34


@pytest.mark.parametrize("setting", ["tracking=gauss-newton", "tracking=descent",
                                     "tracking-end=ap"])
def test_drift_is_followed(setting):
    run = link(f"{DRIFT} --set {setting}", DRIFT_SECONDS)
    worst = max(span["calibration_error_db"] for span in spans(run, 0.03, DRIFT_SECONDS))
    assert worst < -28
    assert run["counters"]["calibrations"] == ONE_ROUND
    untracked = link(f"{DRIFT} --set tracking=off", DRIFT_SECONDS)
    assert untracked["calibration_error_db"] > worst + 10


@pytest.mark.parametrize("setting", ["tracking-own-side=on", "tracking-threshold=-10dB"])
def test_the_peer_is_not_always_told(setting):
    def error(side):
        run = link(f"--set {setting} --at 0.03:phase-step={side}:1:tx:12", 0.15)
        return run["calibration_error_db"]

    assert error("sta") < -33
    assert error("ap") > -28


def test_a_small_step_is_followed_and_a_large_one_starts_anew():
    for degrees, rounds in (15, 1), (120, 2):
        run = link(f"--at 0.03:phase-step=ap:1:tx:{degrees}", 0.15)
        assert run["calibration_error_db"] < -34
        assert run["counters"]["calibrations"] == rounds * ONE_ROUND


@pytest.mark.parametrize("side", ["ap", "sta"])
def test_a_retune_is_mended_while_traffic_flows(side):
    run = link(f"--at 0.05:retune={side} --interval 0.01", 0.15)
    assert 0 < run["longest_unlocked_ms"] < 40
    assert run["calibration_error_db"] < -34
    assert run["packets_dropped"] == 0
    assert mean(run, "bits_per_hz", 0.05, 0.08) > 4


@pytest.mark.parametrize("fault, side, chain", [
    ("sta:2", "sta", 2), ("ap:0:tx", "ap", 0), ("ap:3:rx", "ap", 3)])
def test_a_dead_chain_is_named_and_left_out(fault, side, chain):
    run = link(f"--at 0.03:dead={fault} --interval 0.01", 0.2)
    assert run[side]["dead_chains"] == [chain]
    assert run["calibration_error_db"] < -34
    assert mean(run, "bits_per_hz", 0.15, 0.2) > 10


def test_a_saved_calibration_is_used_only_if_it_still_fits():
    kept = link("--at 0.04:restart=sta", 0.12)["counters"]
    assert (kept["calibrations"], kept["calibrations_restored"]) == (ONE_ROUND, ONE_ROUND)
    stale = link("--at 0.04:restart=sta --at 0.04:phase-step=sta:1:tx:30", 0.12)
    assert stale["counters"]["calibrations_restored"] == 0
    assert stale["calibration_error_db"] < -34
