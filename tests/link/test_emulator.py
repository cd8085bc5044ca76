# SPDX-License-Identifier: GPL-2.0-or-later
"""What "mimoemu link" and "sweep" measure, and the options that shape a run."""
import csv
import json
import math

import numpy as np
import pytest

from scenario import link, mimoemu, spans

EQUAL_CHAINS = "--air chain-gain=0 --air chain-ripple=0"
TONES = [k for k in range(-122, 123) if abs(k) > 1]


def glance(arguments):
    """A run that ends before the link has locked."""
    return json.loads(mimoemu(f"link --json --seconds 0.001 {arguments}").stdout)


def water_filling(gains):
    gains = np.sort(gains)[::-1]
    for used in range(len(gains), 0, -1):
        level = (1 + np.sum(1 / gains[:used])) / used
        if level > 1 / gains[used - 1]:
            return np.sum(np.log2(level * gains[:used]))


@pytest.mark.parametrize("snr", [-5, 10, 30])
def test_the_capacity_is_that_of_numpy(tmp_path, snr):
    rng = np.random.default_rng(1)
    taps = rng.normal(size=(3, 3, 4)) + 1j * rng.normal(size=(3, 3, 4))
    h = np.einsum("kt,trc->krc", np.exp(-2j * np.pi * np.outer(TONES, [0, 1.3, 3]) / 256), taps)
    h /= np.sqrt(np.mean(abs(h) ** 2))
    rows = [f"{TONES[k] * 78125},{r},{c},{v.real},{v.imag}" for (k, r, c), v in np.ndenumerate(h)]
    path = tmp_path / "channel.csv"
    path.write_text("\n".join(["freq_hz,rx,tx,re,im", *rows, ""]))
    gains = np.linalg.svd(h, compute_uv=False) ** 2 * 10 ** (snr / 10)
    run = glance(f"--channel {path} --antennas 4x3 --snr {snr} {EQUAL_CHAINS}")
    assert run["capacity_bits_per_hz"] == pytest.approx(np.mean(list(map(water_filling, gains))),
                                                        rel=0.002)


def test_each_station_has_its_antennas_and_its_snr():
    run = glance(f"--channel los --antennas 1x1,2,4 --stations 4 --snr 20 --air sta3.snr=0 "
                 f"{EQUAL_CHAINS}")
    expected = [math.log2(1 + gain) for gain in (100, 200, 400, 4)]
    assert [s["capacity_bits_per_hz"] for s in run["stations"]] == pytest.approx(expected, rel=1e-4)
    assert run["capacity_bits_per_hz"] == pytest.approx(sum(expected) / 4, rel=1e-4)


def test_there_can_be_one_station_too_many():
    assert len(glance("--antennas 1x1 --stations 16 --extra-station")["stations"]) == 17


def test_traffic_goes_where_it_is_sent():
    run = link("--antennas 2x2 --air traffic=down --at 0.08:traffic=up --interval 0.04", 0.16)
    down, up = spans(run, 0.05, 0.08)[0], spans(run, 0.13, 0.16)[0]
    assert down["uplink_bits_per_hz"] == 0 and down["downlink_bits_per_hz"] > 3
    assert up["downlink_bits_per_hz"] == 0 and up["uplink_bits_per_hz"] > 3
    both = run["downlink_bits_per_hz"] + run["uplink_bits_per_hz"]
    assert run["bits_per_hz"] == run["stations"][0]["bits_per_hz"] == pytest.approx(both, rel=1e-4)


def test_a_ping_takes_longer_behind_a_full_queue():
    idle = link("--antennas 2x2 --air ping-rate=200 --air traffic=none")
    loaded = link("--antennas 2x2 --air ping-rate=200")
    for run in idle, loaded:
        assert run["pings_answered"] == run["pings_sent"] > 10
        assert run["ping_ms"] <= run["ping_max_ms"]
    # Each of the two bursts is queued a lead of 0.5 ms ahead.
    assert 1 < idle["ping_ms"] < loaded["ping_ms"]
    assert loaded["urgent_ping_ms"] < loaded["ping_ms"]
    assert idle["bulk_delay_ms"] is None and idle["bits_per_hz"] < 0.05


def test_a_station_is_switched_off_and_on():
    run = link("--antennas 2x2 --at 0.06:off=sta0 --at 0.1:on=sta --interval 0.02", 0.2)
    off = spans(run, 0.09, 0.1)[0]
    assert off["state"] == off["stations"][0]["state"] == "down" and off["bits_per_hz"] == 0
    assert run["timeline"][-1]["bits_per_hz"] > 3
    assert run["packets_dropped"] > 0 and run["longest_unlocked_ms"] > 40


def test_the_report_tells_the_stations_apart():
    run = json.loads(mimoemu(
        "link --json --antennas 2x2,1,1 --set multi-user=off --air sta1.snr=10 --air off=sta2 "
        "--at 0.15:on=sta2 --at 0.15:off=sta0 --interval 0.05 --seconds 0.35").stdout)
    assert run["state"] == "locked" and run["packets_corrupt"] == run["packets_misordered"] == 0
    early, late = (spans(run, end - 0.01, end)[0]["stations"] for end in (0.15, 0.35))
    assert [station["state"] for station in late] == ["down", "locked", "locked"]
    assert early[0]["bits_per_hz"] > early[1]["bits_per_hz"] > early[2]["bits_per_hz"] == 0
    assert late[2]["bits_per_hz"] > late[1]["bits_per_hz"] > late[0]["bits_per_hz"] == 0
    assert early[2]["air_share"] == 0 and 0.6 < sum(s["air_share"] for s in early) < 1.1
    assert run["lock_ms"] < 150 < run["stations"][2]["lock_ms"]
    assert run["bits_per_hz"] == pytest.approx(sum(s["bits_per_hz"] for s in run["stations"]),
                                               rel=1e-4)


def test_each_station_gets_the_key_that_it_is_told_to():
    run = link("--antennas 1x1 --stations 3 --air key=on --air wrong-key=sta0 --air no-key=sta2",
               0.15, state="searching")
    assert [(station["keyed"], station["state"]) for station in run["stations"]] == [
        (True, "searching"), (True, "locked"), (False, "searching")]
    # The rates count from the one lock that there was.
    assert run["lock_ms"] is None and run["bits_per_hz"] == run["stations"][1]["bits_per_hz"] > 0


def test_a_setting_at_one_end_reaches_the_other():
    run = link("--antennas 2x2 --at 0.05:sta.mode=open")
    assert run["mode"] == run["stations"][0]["mode"] == "open"


@pytest.mark.parametrize("option, column, values, single", [
    ("--air ppm=-20:20:40", "ppm", ["-20", "20"], "--air ppm=20"),
    ("--air propagation=0,1us", "propagation", ["0", "1e-06"], "--air propagation=1us"),
    ("--air pulse=off,5ms:0.2ms:10", "pulse", ["off", "5ms:0.2ms:10"], "--air pulse=5ms:0.2ms:10"),
    ("--antennas 1x1,1x2", "antennas", ["1x1", "1x2"], "--antennas 1x2"),
    ("--set rate=0,3", "set_rate", ["0", "3"], "--set rate=3")])
def test_a_sweep_takes_any_option(tmp_path, option, column, values, single):
    common = "--antennas 1x1 --seconds 0.06"
    mimoemu(f"sweep --modes auto {common} {option}", cwd=tmp_path)
    with open(tmp_path / "sweep.csv") as file:
        table = list(csv.DictReader(file))
    assert [row[column] for row in table] == values
    alone = json.loads(mimoemu(f"link --json {common} {single}").stdout)
    assert alone["bits_per_hz"] > 0
    for key in "bits_per_hz", "uplink_bits_per_hz", "capacity_bits_per_hz":
        assert float(table[1][key]) == pytest.approx(alone[key], abs=2e-4)
    assert "capacity" in (tmp_path / "sweep.svg").read_text()


def test_a_sweep_over_cells(tmp_path):
    quick = f"sweep --json --modes auto --channel los --snr 20 --seconds 0.001 {EQUAL_CHAINS}"
    for option in "--antennas 1x1,1x1,3", "--antennas 1x1,3 --stations 1:2:1":
        rows = json.loads(mimoemu(f"{quick} {option}", cwd=tmp_path).stdout)
        assert [row["capacity_bits_per_hz"] for row in rows] == pytest.approx(
            [math.log2(101), math.log2(101 * 301) / 2], rel=1e-4)


@pytest.mark.parametrize("arguments, cause", [
    ("link --stations 17", "1 to 16"),
    ("link --antennas 4x2,", "4x2,1,4"),
    ("link --air sta1.snr=3", "valid: ap, sta"),
    ("link --stations 3 --at 1:restart=sta3", "sta0 to sta2"),
    ("link --set sta1.rate=3", "valid: ap, sta"),
    ("link --air sta.level=3", "propagation"),
    ("link --air traffic=sideways", "both, down, up"),
    ("link --antennas 4x4,1 --set streams=2", "has 1"),
    ("link --antennas 4x4,1 --air sta1.channel=sta0", "number of antennas"),
    ("sweep --air ppm=0,500", "to 100"),
    ("sweep --air ppm=0:10", "FIRST:LAST:STEP"),
    ("sweep --air colour=0,1", "phase-noise"),
    ("sweep --set mode=open,eigen", "--modes"),
    ("sweep --stations 1,2 --air ppm=1,2", "only one")])
def test_a_wrong_call_names_the_cause(tmp_path, arguments, cause):
    assert cause in mimoemu(arguments, status=2, cwd=tmp_path).stderr
    assert not list(tmp_path.iterdir())
