# SPDX-License-Identifier: GPL-2.0-or-later
"""A bad link: no packet is damaged or goes missing unnoticed, and the counters name the stage."""
import pytest

from scenario import link, mean


@pytest.mark.parametrize("air, least", [
    ("dc-offset=0.5", 13), ("iq-gain=0.5 --air iq-phase=3", 9), ("phase-noise=100", 8),
    ("clip=5", 8), ("bits=8", 10), ("propagation=10us", 13), ("chain-delay=8", 12)])
def test_impairments(air, least):
    assert link(f"--air {air}")["bits_per_hz"] > least


@pytest.mark.parametrize("ppm", [-40, 40])
def test_oscillators_far_apart(ppm):
    run = link(f"--air ppm={ppm}", 0.3)
    assert run["bits_per_hz"] > 0.93 * link(seconds=0.3)["bits_per_hz"]
    assert run["ap"]["clock_offset_ppm"] == pytest.approx(ppm, abs=1.5)
    assert run["ap"]["carrier_offset_hz"] == pytest.approx(5180 * ppm, rel=0.001)


def test_an_overdriven_converter_is_counted():
    assert link("--air level=24")["counters"]["samples_clipped"] > 1000
    assert link()["counters"]["samples_clipped"] == 0


def test_a_blackout_loses_nothing():
    run = link("--at 0.05:blackout=200ms --interval 0.01", 0.32)
    assert run["counters"]["bursts_missed"] > 0
    assert run["packets_delivered"] == run["packets_sent"]
    assert run["longest_unlocked_ms"] < 220
    assert mean(run, "bits_per_hz", 0.07, 0.24) == 0
    assert mean(run, "bits_per_hz", 0.28, 0.32) > 13


@pytest.mark.parametrize("side", ["ap", "sta"])
def test_a_peer_that_restarts(side):
    run = link(f"--at 0.05:restart={side} --air keep-calibration=off --set mode=csi", 0.15)
    assert run["counters"]["peer_restarts"] == 1
    assert run["packets_dropped"] > 0
    assert run["longest_unlocked_ms"] < 50


def test_a_peer_of_another_version():
    run = link("--air other-version=ap", state="searching")
    assert run["counters"]["version_errors"] > 40
    assert "version" in run["sta"]["reason"]
    assert run["lock_ms"] is None and run["packets_delivered"] == 0


def test_a_signal_too_weak_to_read():
    run = link("--antennas 1x1 --channel los --snr -6", state="searching")
    assert run["counters"]["header_errors"] > 0
    assert "headers cannot be read" in run["sta"]["reason"]
    assert "nothing is heard" in run["ap"]["reason"]


def test_a_rate_too_high_is_counted_as_block_errors():
    run = link("--set streams=4 --at 0.03:rate=13 --at 0.06:rate=auto", 0.15)
    assert run["counters"]["block_errors"] > 500
    assert run["counters"]["control_errors"] == run["packets_dropped"] == 0


def test_a_million_packets_through_every_fault():
    run = link("--air packet-bytes=40 --air urgent-rate=300 --air ppm=40 --air dc-offset=0.2 "
               "--air iq-gain=0.3 --air iq-phase=2 --air phase-noise=30 --air clip=8 --doppler 5 "
               "--air feedback-loss=0.1 --air drift=30 --snr 30 --at 0.2:blackout=200ms "
               "--at 0.6:restart=ap --at 0.8:restart=sta --at 1:retune=sta --at 1.1:snr=8 "
               "--at 1.15:snr=30 --at 1.3:other-version=sta --at 1.3:restart=sta "
               "--at 1.35:other-version=none --at 1.35:restart=sta", 2.2)
    assert run["packets_delivered"] > 1_000_000
    assert run["packets_delivered"] + run["packets_dropped"] >= run["packets_sent"]
    assert run["counters"]["version_errors"] > 0
