# SPDX-License-Identifier: GPL-2.0-or-later
"""Several stations, served one at a time: joining, leaving and fairness."""
import pytest

from scenario import LONG, link, spans

IN_TURN = "--set multi-user=off"
SMALL = f"--antennas 2x1 {IN_TURN}"


def shares(run):
    return [station["air_share"] for station in run["stations"]]


def station_rate(run, station, start, end):
    found = spans(run, start + 0.001, end)
    return sum(span["stations"][station]["bits_per_hz"] for span in found) / len(found)


def test_eight_stations_share_the_air_evenly_and_waste_little():
    seeds = range(1, 5) if LONG else [1]
    cells = [link(f"--antennas 4x2 --stations 8 {IN_TURN} --seed {seed}", 0.6) for seed in seeds]
    alone = [link(f"--antennas 4x2 --seed {seed}", 0.3) for seed in seeds]
    assert sum(run["bits_per_hz"] for run in cells) > 0.8 * sum(run["bits_per_hz"] for run in alone)
    assert all(min(shares(run)) > 0.8 * max(shares(run)) for run in cells)


def test_sixteen_join_at_once_and_a_seventeenth_is_refused():
    run = link("--antennas 1x1 --channel los --stations 16 --extra-station --air traffic=none "
               "--air ping-rate=10", 0.6, state="searching")
    locked = [station for station in run["stations"] if station["state"] == "locked"]
    refused, = (station for station in run["stations"] if station not in locked)
    assert len(locked) == 16 and max(station["lock_ms"] for station in locked) < 1000
    assert "full" in refused["reason"] and run["counters"]["joins_refused"] > 0


def test_each_station_has_its_own_antennas_and_distance():
    run = link(f"--antennas 4x2,1,4 --air sta1.propagation=30us {IN_TURN}", 0.25)
    two, one, four = run["stations"]
    assert one["bits_per_hz"] < two["bits_per_hz"] < four["bits_per_hz"]
    assert one["timing_advance"] - two["timing_advance"] == pytest.approx(1193, abs=12)


def test_a_weak_station_takes_no_more_than_its_share():
    run = link(f"--antennas 4x2 --stations 3 --air sta1.snr=0 {IN_TURN}", 0.4)
    assert shares(run)[1] < 1 / 3
    assert 0 < run["stations"][1]["bits_per_hz"] < run["stations"][0]["bits_per_hz"] / 4


def test_a_station_that_stalls_and_returns_does_not_disturb_the_others():
    run = link(f"{SMALL} --stations 2 --interval 0.02 --at 0.14:sta1.blackout=100ms", 0.36)
    before = station_rate(run, 0, 0.08, 0.14)
    assert station_rate(run, 1, 0.16, 0.24) == 0
    assert station_rate(run, 0, 0.14, 0.18) > 0.9 * before
    assert station_rate(run, 0, 0.2, 0.24) > 1.6 * before
    assert station_rate(run, 1, 0.3, 0.36) > 0.8 * station_rate(run, 1, 0.08, 0.14)
    assert all(span["stations"][0]["state"] == "locked" for span in spans(run, 0.08, 0.36))
    assert run["packets_dropped"] == 0 and run["counters"]["joins"] == 4


def test_a_station_that_restarts_does_not_disturb_the_others():
    run = link(f"{SMALL} --stations 2 --interval 0.02 --at 0.12:restart=sta1", 0.4)
    assert run["counters"]["peer_restarts"] == 1
    assert all(span["stations"][0]["state"] == "locked" for span in spans(run, 0.08, 0.4))
    assert min(span["stations"][0]["bits_per_hz"] for span in spans(run, 0.12, 0.4)) > \
        0.6 * station_rate(run, 0, 0.08, 0.12)


def test_a_station_that_is_gone_times_out_and_can_come_back():
    run = link("--antennas 1x1 --channel los --sample-rate 5M --stations 2 --air traffic=down "
               "--at 0.4:sta1.blackout=2.2s", 3.6)
    assert run["packets_dropped"] > 0
    assert run["counters"]["joins"] == 6 and run["counters"]["peer_restarts"] == 0


def test_all_stations_come_back_to_an_ap_that_restarts():
    run = link(f"{SMALL} --stations 3 --at 0.12:restart=ap", 0.35)
    assert run["counters"]["peer_restarts"] == 3 and run["longest_unlocked_ms"] < 200


def test_a_change_holds_for_the_links_of_the_end_that_took_it_until_that_restarts():
    def modes(events):
        run = link(f"--antennas 2x2 --stations 2 {IN_TURN} --air traffic=down {events}", 0.3)
        return [station["mode"] for station in run["stations"]]

    assert modes("--at 0.1:ap.mode=open") == ["open", "open"]
    assert modes("--at 0.1:sta1.mode=open") == ["eigen", "open"]
    assert modes("--at 0.1:ap.mode=open --at 0.12:restart=ap") == ["eigen", "eigen"]
    assert modes("--at 0.1:sta1.mode=open --at 0.12:restart=ap") == ["eigen", "open"]
