# SPDX-License-Identifier: GPL-2.0-or-later
"""What the link delivers of the water-filling capacity."""
import pytest

from scenario import LONG, link

EQUAL_CHAINS = "--air chain-gain=0 --air chain-ripple=0"


@pytest.mark.parametrize("snr", [10, 20, 30])
def test_two_thirds_of_the_capacity(snr):
    runs = [link(f"{EQUAL_CHAINS} --snr {snr} --seed {seed}", 0.5)
            for seed in (range(1, 5) if LONG else [1])]
    assert sum(run["bits_per_hz"] for run in runs) > \
        0.65 * sum(run["capacity_bits_per_hz"] for run in runs)


def test_the_fixed_frame_and_prefix_cost_a_tenth():
    fixed = link("--set frame=2ms --set prefix=32", 0.3)
    assert fixed["bits_per_hz"] < 0.9 * link("--seed 1", 0.3)["bits_per_hz"]


def test_a_strong_signal_uses_4096_qam():
    assert link("--snr 45", 0.3)["bits_per_hz"] > 27
