# SPDX-License-Identifier: GPL-2.0-or-later
"""The frame plan: slow radios, long paths, frames that follow the traffic, and delay."""
import pytest

from scenario import LONG, link

SEEDS = range(1, 5) if LONG else [1]
SECONDS = 0.5 if LONG else 0.3


def runs(arguments=""):
    return [link(f"{arguments} --seed {seed}", SECONDS) for seed in SEEDS]


def total(arguments="", key="bits_per_hz"):
    return sum(run[key] for run in runs(arguments)) / len(SEEDS)


def test_a_lead_of_4_ms():
    assert total("--air tx-lead=4ms") > 0.9 * total() > 0.9 * 15.5
    assert all(run["lock_ms"] < 150 for run in runs("--air tx-lead=4ms"))


@pytest.mark.parametrize("air", ["--air tx-lead=8ms", "--air tx-lead=3.1ms --air traffic=up"])
def test_other_leads_miss_no_burst(air):
    run = link(f"--antennas 2x2 {air}", 0.25)
    assert run["bits_per_hz"] > 6
    assert run["counters"]["bursts_late"] == 0 and run["counters"]["bursts_missed"] <= 2


def test_a_slow_switch_and_long_filters():
    air = "--air turnaround=50us --air rf-delay=160"
    assert total(air) > 0.85 * total()
    assert all(run["calibration_error_db"] < -35 for run in runs(air))


def test_a_far_station_sends_early_by_the_round_trip():
    assert total("--air propagation=100us") > 0.8 * total()
    near, far = (runs(air)[0]["stations"][0]["timing_advance"]
                 for air in ("", "--air propagation=100us"))
    assert far - near == pytest.approx(2 * (100e-6 - 170e-9) * 20e6, abs=3)


@pytest.mark.parametrize("way, key", [("down", "downlink_bits_per_hz"),
                                      ("up", "uplink_bits_per_hz")])
def test_one_direction_gets_the_air_that_the_other_leaves(way, key):
    assert total(f"--air traffic={way}", key) > 0.85 * total()
    assert link(f"--air traffic={way} --set split=50")[key] < 0.55 * total()


def test_a_fixed_frame_prefix_and_split():
    run = link("--antennas 2x2 --set frame=3ms --set prefix=64 --set split=75", 0.2)
    assert run["sta"]["rx_prefix"] == run["ap"]["rx_prefix"] == 64
    assert run["sta"]["frame_ms"] == pytest.approx(3.024)
    assert 3 < run["downlink_bits_per_hz"] / run["uplink_bits_per_hz"] < 4.5


def test_frames_follow_the_traffic_and_the_channel():
    def frame_ms(arguments):
        return round(link(f"--antennas 2x2 {arguments}", 0.12)["ap"]["frame_ms"])

    assert frame_ms("--air traffic=none --air ping-rate=50") == 1
    assert frame_ms("--air traffic=down") == frame_ms("--doppler 20") == 2
    assert frame_ms("") == 4


def test_an_idle_ping():
    run = link("--air traffic=none --air ping-rate=97", 0.2)
    assert run["pings_answered"] > 20 and run["ping_max_ms"] < 5


@pytest.mark.parametrize("way, longest_ms", [("down", 15), ("up", 17)])
def test_pings_under_load(way, longest_ms):
    run = link(f"--air traffic={way} --air ping-rate=97", SECONDS)
    assert run["ping_max_ms"] < longest_ms and run["urgent_ping_max_ms"] < 8


def test_long_echoes_and_a_far_off_oscillator_calibrate():
    air = "--channel tdl-c --air delay-spread=300ns --air ppm=40"
    assert link(f"{air} --set tracking=off")["calibration_error_db"] < -30
