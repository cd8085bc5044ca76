# SPDX-License-Identifier: GPL-2.0-or-later
"""Two daemons on each double, from its example file alone, in the air of a low-cost SDR."""
import os

import pytest

from sdr_bed import EXAMPLES, SdrBed, on_debians_module
from testbed import needs_network, until

SDR = "--air", "radio=sdr"
MODES = {"b210": "eigen", "x310": "eigen", "bladerf2": "givens", "limesdr": "givens",
         "m2sdr": "givens"}
long = pytest.mark.skipif(not os.environ.get("MIMOLINK_LONG"), reason="part of 'make check-long'")


def wait_mode(bed, mode):
    """Each end's status, once it is locked in that mode."""
    return [until(lambda: (s := end.status())["state"] == "locked" and s["mode"] == mode and s,
                  f"the mode {mode}") for end in (bed.ap, bed.sta)]


def wait_delivery(bed):
    """Until the AP has heard the station for a while."""
    heard = bed.ap.count("bursts_received")
    until(lambda: bed.ap.count("bursts_received") > heard + 20, "the station's bursts")


def test_every_example_is_tested():
    assert {path.stem for path in EXAMPLES.iterdir()} == set(MODES)


@needs_network
@pytest.mark.parametrize("example", MODES)
def test_packets_cross(example):
    with SdrBed(*SDR) as bed:
        bed.sdr_link(example, network=True)
        for status in wait_mode(bed, MODES[example]):
            assert (status["chains"], status["peer_chains"]) == (2, 2)
            assert status["radio"]["rx_lost"] == 0
            if MODES[example] == "eigen":
                assert status["calibration_residual_db"] < -20
        bed.ping(count=2, size=5000)
        words = " ".join(bed.sta.ctl("status").stdout.split())
        assert ("separate sockets" in words) == (MODES[example] == "givens")


@needs_network
def test_packets_cross_through_debians_bladerf_module():
    with SdrBed(*SDR) as bed:
        # The emulator's clock runs as fast as it is read, and this module cannot say so.
        bed.sdr_link("bladerf2", "--radio", "soapy:driver=bladerf,rx_queue=1,tx_lead=4ms",
                     driver=on_debians_module, network=True)
        assert "bladerf_open_with_devinfo" in bed.ap.log()
        wait_mode(bed, "givens")
        bed.ping(count=2, size=5000)


def on_b210(more=""):
    """With a lead that need not rise first."""
    return "b210", "--radio", f"soapy:driver=uhd,tx_lead=4ms{more}"


@pytest.mark.parametrize("role, samples", [
    ("sta", 2040), pytest.param("ap", 2040, marks=long), pytest.param("ap", 300, marks=long),
    pytest.param("sta", 300, marks=long)])
def test_the_link_recovers_from_a_loss_that_the_timestamps_hide(role, samples):
    with SdrBed(*SDR) as bed:
        bed.sdr_link(*on_b210())
        locks = bed.ap.count("locks")
        bed.inject(role, f"lose={samples}")
        until(lambda: bed.ap.count("locks") > locks, "a new lock")
        wait_mode(bed, "eigen")
        wait_delivery(bed)


@pytest.mark.parametrize("realign", ["off", pytest.param("on", marks=long)])
def test_the_link_recovers_from_a_channel_that_slips(realign):
    with SdrBed(*SDR) as bed:
        bed.sdr_link(*on_b210(f",realign={realign}"), conditions="slip=7")

        def skew():
            first, second = (chain["rx_delay_samples"] for chain in bed.sta.status()["chain"])
            return first - second

        before = skew()
        bed.inject("sta", "stall=300000")
        until(lambda: bed.sta.status()["radio"]["rx_lost"], "the overflow")
        wait_delivery(bed)
        slip = 7 if realign == "off" else 0
        until(lambda: abs(skew() - before - slip) < 1, "the delays to follow")
        until(lambda: wait_mode(bed, "eigen")[1]["calibration_residual_db"] < -20, "a calibration")


@long
@pytest.mark.parametrize("example", MODES)
def test_the_gain_control_works_within_the_radios_range(example):
    with SdrBed(*SDR, "--air", "level=-45") as bed:
        bed.sdr_link(example)
        for end in bed.ap, bed.sta:
            until(lambda: min(c["rx_power_dbfs"] for c in end.status()["chain"]) > -50, "more gain")
            assert end.count("gain_changes") and "cannot change" not in end.log()
        wait_mode(bed, MODES[example])


@long
def test_a_usrp_that_receives_on_rx2_uses_feedback():
    with SdrBed(*SDR, "--antennas", "4x4") as bed:
        bed.sdr_link(*on_b210(",rx_antenna=RX2"))
        assert "TX/RX and RX2" in wait_mode(bed, "givens")[0]["diagnosis"]["notes"]


@long
@needs_network
@pytest.mark.parametrize("example", MODES)
def test_packets_cross_on_a_free_clock(example):
    with SdrBed(*SDR, "--free-running", "--speed", 0.02) as bed:
        bed.sdr_link(example, conditions="clock=free", network=True)
        wait_mode(bed, MODES[example])
        until(lambda: bed.ap.run("sh", "-c", "ping -c1 -W5 10.0.0.2 >/dev/null; echo $?")
              .stdout == "0\n", "a reply")
