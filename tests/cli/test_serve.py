# SPDX-License-Identifier: GPL-2.0-or-later
"""The cards of "mimoemu serve" when it has several stations."""
from testbed import Bed, until


def connected(bed):
    return [card["connected"] for card in bed.air_status()["stations"]]


def station(bed, name, card=""):
    return [bed.bin / "mimolinkd", "--name", name, "--role", "sta", "--tap", "none",
            "--radio", f"emu:{bed.air}{card}"]


def test_a_station_takes_the_card_that_it_names_or_the_next_free_one():
    with Bed("--stations", 3) as bed:
        named = bed.spawn(*station(bed, "named", ",card=sta1"))
        until(lambda: connected(bed) == [False, True, False])
        bed.spawn(*station(bed, "first"))
        until(lambda: connected(bed) == [True, True, False])
        bed.spawn(*station(bed, "second"))
        until(lambda: connected(bed) == [True, True, True])
        assert "--stations" in bed.run(*station(bed, "late"), status=1).stderr
        assert "busy" in bed.run(*station(bed, "late", ",card=sta0"), status=1).stderr
        assert "sta0 to sta2" in bed.run(*station(bed, "late", ",card=sta3"), status=1).stderr
        named.terminate()
        until(lambda: connected(bed) == [True, False, True])
        assert "sta2" in bed.run(bed.bin / "mimoemu", "status", bed.air).stdout


def test_cards_without_a_daemon_hold_nobody_up():
    with Bed("--stations", 16, "--extra-station", "--stranger", 1) as bed:
        ap = bed.daemon("ap")
        sta = bed.daemon("sta", "--radio", f"emu:{bed.air},card=sta16")
        sta.wait_state("locked")
        ap.wait_state("locked")
        status = bed.air_status()
        assert status["sta16"]["tx_slots"] > 0 and status["sta"]["rx_slots"] == 0
        assert not status["stranger"]["connected"]
        bed.set_air("off=sta16")
        sta.wait_state("searching")
