# SPDX-License-Identifier: GPL-2.0-or-later
"""What a key protects from a radio that has none, and what it costs."""
import json

import pytest
from scenario import LONG, link, mimoemu, throughput

SECONDS = 0.5 if LONG else 0.3
START = 0.05
FRAME = 0.002016
# The stranger is 15 dB stronger than the ends, and frames of one shape let it hit both directions.
# Urgent packets travel in the control parts, which are what it decodes. The ends do not follow
# any drift, so that a change of their calibration can only be its doing.
CELL = ("--antennas 2x2 --snr 15 --air stranger.snr=30 --air urgent-rate=300 "
        f"--set frame={FRAME} --set split=50 --set tracking=off")


def attack(act, key, more="", seconds=SECONDS):
    """A run in which anything may have happened, with the lines that the ends logged."""
    result = mimoemu(f"link --json --verbose --seconds {seconds} {CELL} --air key={key} "
                     f"--at {START}:stranger={act} {more}")
    run = json.loads(result.stdout)
    run["log"] = result.stderr.splitlines()
    return run


def logged_since_start(run):
    return [line for line in run["log"] if float(line.split()[0]) > 1e3 * START]


@pytest.fixture(scope="module", name="undisturbed")
def fixture_undisturbed():
    return attack("listen", "on")


def assert_unharmed(run, undisturbed):
    assert run["state"] == "locked" and run["longest_unlocked_ms"] == 0
    assert run["stranger"]["packets_delivered"] == 0
    for kind in "corrupt", "misordered", "dropped", "pending":
        assert run[f"packets_{kind}"] == 0
    for counter in "joins", "locks", "calibrations", "peer_restarts", "message_errors":
        assert run["counters"][counter] == undisturbed["counters"][counter]
    assert run["mode"] == undisturbed["mode"]
    assert run["counters"]["tracking_updates"] == 0
    assert abs(run["calibration_error_db"] - undisturbed["calibration_error_db"]) < 0.1
    assert all("a station was refused" in line for line in logged_since_start(run))


def test_a_key_hides_a_known_plaintext(undisturbed):
    heard, in_the_open = undisturbed["stranger"], attack("listen", "off")["stranger"]
    assert heard["bursts_heard"] >= 0.9 * in_the_open["bursts_heard"] > 100
    assert heard["plaintexts_heard"] == 0
    assert in_the_open["plaintexts_heard"] > 50


@pytest.mark.parametrize("act", ["replay", "alter", "splice", "forge"])
def test_false_bursts_cost_a_keyed_link_only_the_frames_that_they_jam(act, undisturbed):
    run = attack(act, "on")
    sent = run["stranger"]["bursts_as_ap"], run["stranger"]["bursts_as_sta"]
    # More were read and refused than went to either end, so both ends had to tell them apart.
    assert run["counters"]["auth_errors"] > max(sent) + run["stranger"]["requests_sent"]
    assert_unharmed(run, undisturbed)
    jammed = sum(sent) * FRAME / (SECONDS - 1e-3 * run["lock_ms"])
    assert run["bits_per_hz"] >= (1 - jammed) * undisturbed["bits_per_hz"]


def test_forged_bursts_put_packets_and_settings_on_an_open_link():
    run = attack("forge", "off")
    assert run["stranger"]["packets_delivered"] > 0
    assert any("the peer changed the settings: mode=diversity" in line for line in run["log"])


def test_altered_bursts_make_an_open_link_calibrate_again():
    log = logged_since_start(attack("alter", "off"))
    assert any("the calibration is stale: the peer asked" in line for line in log)


def test_spliced_bursts_break_an_open_link():
    assert attack("splice", "off")["longest_unlocked_ms"] > 10


@pytest.mark.parametrize("key, admitted", [("on", False), ("off", True)])
def test_a_replayed_request_joins_only_an_open_link(key, admitted):
    run = attack("replay", key, f"--at {START}:off=sta", seconds=0.2)
    assert run["stranger"]["requests_sent"] > 0
    assert any(" joined" in line for line in logged_since_start(run)) == admitted


def test_a_flood_of_requests_leaves_a_keyed_link_alone():
    # A loaded cell has few slots for joining.
    run, undisturbed = (attack(act, "on", seconds=2 * SECONDS) for act in ("flood", "listen"))
    assert run["counters"]["joins_refused"] == run["stranger"]["requests_sent"] > 0
    assert_unharmed(run, undisturbed)
    assert run["bits_per_hz"] >= 0.98 * undisturbed["bits_per_hz"]


def test_a_flood_of_an_idle_cell_does_not_fill_the_log():
    run, undisturbed = (attack(act, "on", "--air traffic=none") for act in ("flood", "listen"))
    assert run["counters"]["joins_refused"] > 10
    assert_unharmed(run, undisturbed)
    assert len(logged_since_start(run)) == 2


def test_a_flood_of_requests_gets_into_an_open_link():
    log = logged_since_start(attack("flood", "off", "--air traffic=none"))
    assert sum(" joined" in line for line in log) > 3


@pytest.mark.parametrize("fault, at_ap, at_sta", [
    ("wrong-key=sta", "wrong key", "wrong key"),
    ("no-key=sta", "this end has a key and the peer has none", "the peer has a key and this end"),
    ("no-key=ap", "the peer has a key and this end", "this end has a key and the peer has none"),
])
def test_both_ends_name_a_wrong_or_missing_key(fault, at_ap, at_sta):
    run = link(f"--antennas 1x1 --air key=on --air {fault}", state="searching")
    assert at_ap in run["ap"]["reason"] and at_sta in run["sta"]["reason"]
    assert run["counters"]["joins"] == run["packets_delivered"] == 0


@pytest.mark.parametrize("side, other", [("ap", "sta"), ("sta", "ap")])
def test_an_end_with_a_key_does_not_follow_its_peer_into_the_open(side, other):
    run = link(f"--antennas 1x1 --air key=on --at 0.04:no-key={side} --at 0.05:restart={side}",
               0.25, state="searching")
    assert run[other]["keyed"] and not run[side]["keyed"]
    assert "this end has a key and the peer has none" in run[other]["reason"]
    # Each end counts the one time that they met with the key.
    assert run["counters"]["joins"] == 2


@pytest.mark.parametrize("event", ["restart=sta", "restart=ap", "blackout=0.15"])
def test_a_keyed_link_comes_back(event):
    run = link(f"--antennas 1x1 --air key=on --at 0.05:{event}", 0.35)
    assert run["counters"]["locks"] == 4 and run["counters"]["auth_errors"] == 0


def test_keys_are_renewed_without_loss():
    # Frames of two ticks reach the 4096th burst soonest.
    run = link("--antennas 1x1 --channel flat --snr 6 --air key=on --set frame=1ms",
               70 if LONG else 4.3)
    assert run["counters"]["key_renewals"] >= (32 if LONG else 2)
    assert run["counters"]["auth_errors"] == run["packets_dropped"] == 0
    assert run["longest_unlocked_ms"] == 0


def test_a_key_costs_at_most_three_percent_of_the_throughput():
    assert throughput("--air key=on", 0.5) >= 0.97 * throughput("", 0.5)
