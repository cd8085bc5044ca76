# SPDX-License-Identifier: GPL-2.0-or-later
"""The link through the flaws of a front end: one at a time, in mixes, in sweeps and for long."""
import itertools
import math
import random

import pytest

from scenario import LONG, link, spans

pytestmark = pytest.mark.skipif(not LONG, reason="takes minutes; set MIMOLINK_LONG")

# The least share of the clean throughput.
FLAWS = {"level=-50": 0.9, "level=-30": 0.9, "level=30": 0.9, "phase-noise=100": 0.85,
         "interferer=20": 0.75, "pulse=5ms:0.2ms:20": 0.75, "radio=sdr": 0.78}
# Cancelling an interferer takes one of two antennas, which leaves little more than one stream.
ON_TWO_ANTENNAS = {**FLAWS, "interferer=20": 0.58}


def rate(arguments, seeds=(1, 2, 3), seconds=0.5):
    return sum(link(f"{arguments} --seed {seed}", seconds)["bits_per_hz"] for seed in seeds)


def least(antennas, flaw):
    return (ON_TWO_ANTENNAS if antennas == "2x2" else FLAWS)[flaw]


@pytest.mark.parametrize("antennas", ["2x2", "4x4"])
@pytest.mark.parametrize("flaw", FLAWS)
def test_one_flaw(antennas, flaw):
    clean = f"--antennas {antennas}"
    assert rate(f"{clean} --air {flaw}") > least(antennas, flaw) * rate(clean)


@pytest.mark.parametrize("seed", range(1, 7))
def test_a_random_mix_keeps_the_product_of_the_shares(seed):
    draw = random.Random(seed)
    antennas = "2x2" if seed % 2 else "4x4"
    # The radio comes first, since it sets the level and the phase noise too.
    flaws = [draw.choice(["radio=sdr", "phase-noise=100"]),
             draw.choice(["level=-50", "level=-30", "level=30"]),
             *draw.sample(["interferer=20", "pulse=5ms:0.2ms:20"], draw.randrange(3))]
    clean = f"--antennas {antennas}"
    share = rate(" --air ".join([clean, *flaws]), [seed]) / rate(clean, [seed])
    print(antennas, *flaws, f"{share:.3f}")
    assert share > math.prod(least(antennas, flaw) for flaw in flaws)


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("key, values", [("snr", range(6, 61, 6)), ("level", range(-50, 31, 10)),
                                         ("bits", [5, 6, 7, 8, 10, 12, 16])])
def test_a_better_signal_never_gives_much_less(seed, key, values):
    rates = [rate(f"--antennas 2x2 --air {key}={value}", [seed], 0.25) for value in values]
    for worse, better in itertools.combinations(rates, 2):
        assert better > 0.9 * worse


@pytest.mark.parametrize("antennas", ["2x2", "4x4"])
def test_a_drifting_sdr_stays_calibrated(antennas):
    run = link(f"--antennas {antennas} --air radio=sdr --air drift=10 --interval 0.05", 5)
    for span in spans(run, 0.06, 5):
        assert span["mode"] == "eigen" and span["calibration_error_db"] <= -25
