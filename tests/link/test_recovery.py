# SPDX-License-Identifier: GPL-2.0-or-later
"""No state of the link outlasts its cause."""
import pytest

from scenario import LONG, SEEDS, link, mean, mimoemu

START, END = 0.06, 0.15
# The throughput is compared from a quarter of a second after the end, for this long.
WATCHED = 0.6 if LONG else 0.2
UNTIL = round(END + 0.25 + WATCHED, 3)

QUICK = [("interferer=40", "interferer=off"), ("interferer=65", "interferer=off"),
         ("sta.snr=-2", "sta.snr=25"), ("dead=ap:1", "dead=none")]
SLOW = [("sta.snr=-30", "sta.snr=25"), ("pulse=1ms:0.5ms:40", "pulse=off"),
        ("doppler=300", "doppler=0"), ("level=30", "level=0"), ("clip=0", "clip=off"),
        ("phase-noise=3000", "phase-noise=0"), ("dead=sta:0:tx", "dead=none")]
CASES = [("2x2", *case) for case in QUICK + SLOW * LONG]
if LONG:
    CASES += [("4x4", *QUICK[0]), ("4x2 --stations 3", *QUICK[1])]


def share_of_capacity(run):
    """Motion leaves another channel behind, so throughputs alone cannot be compared."""
    return (mean(run, "bits_per_hz", END + 0.25, UNTIL) /
            mean(run, "capacity_bits_per_hz", END + 0.25, UNTIL))


@pytest.mark.parametrize("cell, fault, mended", CASES)
def test_the_throughput_is_back_after_a_quarter_of_a_second(cell, fault, mended):
    clean = f"--antennas {cell} --interval 0.05"
    run = link(f"{clean} --at {START}:{fault} --at {END}:{mended}", UNTIL)
    assert share_of_capacity(run) > 0.95 * share_of_capacity(link(clean, UNTIL))
    assert run["ap"]["dead_chains"] == run["sta"]["dead_chains"] == []
    assert run["calibration_error_db"] < -25
    assert run["ap"]["backoff_db"] == 0 and run["ap"]["doppler_hz"] < 1


def test_a_jammer_marks_no_chain_dead():
    log = mimoemu("link --seconds 0.2 --at 0.05:interferer=40 --at 0.15:interferer=off --verbose")
    assert "locked" in log.stderr and "dead" not in log.stderr


@pytest.mark.parametrize("chain", ["ap:1:rx", "sta:0:tx"])
def test_a_dead_chain_is_left_out_and_taken_back(chain):
    log = mimoemu(f"link --antennas 2x2 --seconds 0.25 --at 0.04:dead={chain} --at 0.14:dead=none "
                  "--verbose").stderr
    number = chain.split(":")[1]
    assert log.count("is dead") == log.count("works again") == 1
    assert log.index(f"chain {number} is dead") < log.index(f"chain {number} works again")


@pytest.mark.parametrize("spoiled, mended", [("interferer=35", "interferer=off"),
                                             ("doppler=500", "doppler=0")])
def test_a_calibration_is_made_again_when_it_can_be_better(spoiled, mended):
    run = link(f"--antennas 2x2 --air {spoiled} --at 0.1:{mended} --interval 0.05", 0.25)
    assert mean(run, "calibration_error_db", 0.05, 0.1) > -20
    assert run["mode"] == "eigen" and run["calibration_error_db"] < -30


@pytest.mark.parametrize("seed", SEEDS[:3] if LONG else [1])
def test_fading_marks_no_chain_dead(seed):
    log = mimoemu(f"link --antennas 4x1 --channel flat --doppler 1 --snr 10 --seed {seed} "
                  f"--seconds {10 if LONG else 1} --verbose")
    assert "locked" in log.stderr and "dead" not in log.stderr
