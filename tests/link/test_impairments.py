# SPDX-License-Identifier: GPL-2.0-or-later
"""What the link keeps of its throughput through a real front end, interference and long echoes.

The corrections that have no setting are shown with and without in tests/unit.
"""
import cmath
import json
import math
import random

import pytest

from scenario import LONG, SEEDS, link, mean, mimoemu, throughput

SECONDS = 0.5 if LONG else 0.3
PULSES = "--air pulse=5ms:0.2ms:20"
LONG_ECHOES = "--channel tdl-c --air delay-spread=600ns"
IMBALANCE = "--antennas 2x2 --snr 35 --air iq-gain=1 --air iq-phase=5"


def share(arguments, antennas="4x4", seconds=SECONDS):
    """Throughput over that of the same seeds in clean air."""
    return (throughput(f"--antennas {antennas} {arguments}", seconds) /
            throughput(f"--antennas {antennas}", seconds))


@pytest.mark.parametrize("antennas", ["2x2", "4x4"])
@pytest.mark.parametrize("air, least", [("--air phase-noise=100", 0.85), (PULSES, 0.75),
                                        ("--air radio=sdr", 0.78)])
def test_throughput_holds(air, least, antennas):
    assert share(air, antennas) > least


# With ideal whitening and steering, 63 % and 84 % of the capacity are left.
@pytest.mark.parametrize("antennas, least", [("2x2", 0.57), ("4x4", 0.75)])
def test_an_interferer_is_whitened_and_steered_around(antennas, least):
    assert share("--air interferer=20", antennas) > least
    assert share("--air interferer=20 --set whitening=off", antennas, 0.15) < 0.35


def test_reciprocity_alone_does_not_see_the_peers_interferer():
    assert share("--air interferer=20 --set mode=eigen") < 0.95 * share("--air interferer=20")


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("antennas", ["2x2", "4x4"])
def test_the_first_lock_bears_an_interferer_10_db_above_the_signal(antennas, seed):
    run = link(f"--antennas {antennas} --snr 25 --air interferer=35 --seed {seed}")
    assert run["lock_ms"] < 70
    assert run["bits_per_hz"] > 2


def test_without_whitening_that_interferer_keeps_the_link_down():
    link("--antennas 2x2 --air interferer=35 --set whitening=off", state="searching")


def test_throughput_returns_when_a_jammer_ends():
    scene = "--antennas 2x2 --interval 0.05"
    jammed = link(f"{scene} --at 0.1:interferer=20 --at 0.2:interferer=off", 0.5)
    clean = mean(link(scene, 0.5), "bits_per_hz", 0.3, 0.5)
    assert mean(jammed, "bits_per_hz", 0.1, 0.2) < 0.7 * clean
    assert mean(jammed, "bits_per_hz", 0.3, 0.5) > 0.95 * clean


def test_noise_below_one_step_of_the_converter_does_not_mislead():
    weak = "--antennas 2x2 --set agc=off --air level=-30"
    assert throughput(f"{weak} --snr 35") > throughput(f"{weak} --snr 20") > 3


@pytest.mark.parametrize("rate, ppm, seconds", [("5M", 30, 0.2), ("1M", 58, 0.6),
                                                ("1M", -58, 0.6)])
def test_the_link_locks_at_any_carrier_offset(rate, ppm, seconds):
    """58 ppm of the emulator's 5.18 GHz are 50 ppm of 6 GHz."""
    run = json.loads(mimoemu(f"link --json --antennas 2x2 --sample-rate {rate} --air ppm={ppm} "
                             f"--seconds {seconds} --air traffic=down").stdout)
    assert run["state"] == "locked"
    assert run["bits_per_hz"] > 2 and run["packets_corrupt"] == 0
    assert run["sta"]["carrier_offset_hz"] == pytest.approx(-5180 * ppm, rel=0.01)


@pytest.mark.parametrize("mode", ["eigen", "open"])
def test_iq_imbalance_is_corrected_across_the_band(mode):
    scene = f"{IMBALANCE} --air iq-gain-slope=1 --air iq-phase-slope=5 --set mode={mode}"
    clean = throughput(f"--antennas 2x2 --snr 35 --set mode={mode}", 0.2)
    assert throughput(scene, 0.2) > 0.93 * clean
    assert throughput(f"{scene} --set iq-correction=off", 0.2) < 0.6 * clean


def test_each_end_corrects_its_own_mixers():
    both = link(IMBALANCE, 0.2)["bits_per_hz"]
    for off in ("--set ap.iq-correction=off", "--at 0.02:sta.iq-correction=off"):
        assert link(f"{IMBALANCE} {off}", 0.2)["bits_per_hz"] < 0.7 * both


@pytest.mark.parametrize("correction", ["on", "off"])
def test_status_gives_each_mixers_image_rejection(correction):
    q = cmath.rect(10 ** (1 / 20), math.radians(5))
    rejection = 20 * math.log10(abs((1 + q) / (1 - q)))
    run = link(f"{IMBALANCE} --set iq-correction={correction}", 0.2)
    for end in (run["ap"], run["sta"]):
        assert end["rx_image_db"] + end["tx_image_db"] == pytest.approx([rejection] * 4, abs=0.6)


def test_the_prefix_follows_long_echoes():
    assert 64 <= link(f"--antennas 4x4 {LONG_ECHOES} --seed 1", SECONDS)["sta"]["rx_prefix"] <= 104
    assert share(LONG_ECHOES) > (0.71 if LONG else 0.73)
    assert share(f"{LONG_ECHOES} --set prefix=32") < 0.65


@pytest.mark.parametrize("seed", SEEDS)
def test_the_link_locks_with_a_delay_spread_of_a_microsecond(seed):
    assert link(f"--channel tdl-c --air delay-spread=1us --seed {seed}")["bits_per_hz"] > 5


@pytest.mark.parametrize("draw", range(12 if LONG else 2))
def test_a_mix_costs_no_more_than_its_parts(draw):
    """Each impairment may take the share that it may take alone."""
    shares = {"--air phase-noise=100": 0.85, "--air interferer=20": 0.75, PULSES: 0.75,
              "--air level=-30": 0.9, "--air radio=sdr": 0.78}
    rng = random.Random(draw)
    # A profile overrides the keys before it.
    mix = sorted(rng.sample(sorted(shares), rng.choice([2, 3])), key=lambda air: "sdr" not in air)
    seed = f"--antennas 4x4 --seed {1 + draw % len(SEEDS)}"
    assert (link(f"{' '.join(mix)} {seed}", SECONDS)["bits_per_hz"] >
            math.prod(shares[air] for air in mix) * link(seed, SECONDS)["bits_per_hz"])
