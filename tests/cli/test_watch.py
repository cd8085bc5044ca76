# SPDX-License-Identifier: GPL-2.0-or-later
"""mimoctl top and mimoctl metrics."""
import re

import pytest

from testbed import UNPACKED, Bed, until

PROMTOOL = UNPACKED / "prometheus/usr/bin/promtool"


@pytest.fixture(scope="module")
def bed():
    with Bed("--antennas", "8x2") as bed:
        bed.link()
        yield bed


@pytest.mark.skipif(not PROMTOOL.exists(), reason="'make check-cli' fetches promtool")
def test_promtool_accepts_the_metrics(bed):
    result = bed.run(PROMTOOL, "check", "metrics", input=bed.run(bed.bin / "mimoctl",
                                                                 "metrics").stdout)
    assert result.stdout + result.stderr == ""


def test_the_metrics_are_those_of_every_daemon(bed):
    lines = bed.run(bed.bin / "mimoctl", "metrics").stdout.splitlines()
    samples = dict(line.rsplit(" ", 1) for line in lines if not line.startswith("#"))
    for name in "ap", "sta":
        assert samples[f'mimolink_state{{daemon="{name}",state="locked"}}'] == "1"
        assert samples[f'mimolink_state{{daemon="{name}",state="down"}}'] == "0"
        assert samples[f'mimolink_radio_sample_rate_hertz{{daemon="{name}"}}'] == "20000000"
        assert int(samples[f'mimolink_bursts_received_total{{daemon="{name}"}}']) > 0
    assert sum(key.startswith("mimolink_chain_enabled") for key in samples) == 8 + 2


def test_the_status_has_the_diagnosis_the_evm_and_the_image_rejection():
    with Bed("--snr", 15, "--air", "iq-gain=0.5") as bed:
        ap, _ = bed.link()
        status = until(lambda: (s := ap.status())["diagnosis"]["limit"] == "noise" and
                       s["rx"]["streams"][0]["evm_db"] and s["chain"][0]["rx_image_db"] and s)
        stream = status["rx"]["streams"][0]
        assert stream["evm_db"] == pytest.approx(-stream["snr_db"], abs=3)
        # A gain error g leaves an image of (g - 1) / (g + 1), which for 0.5 dB is -30.8 dB.
        until(lambda: ap.status()["chain"][0]["rx_image_db"] == pytest.approx(30.8, abs=3))
        assert re.search(r"limited by +noise: .*RX images +rejected by \d\d, \d\d dB.*RX EVM dB",
                         ap.ctl("status").stdout, re.S)
        assert 'mimolink_limit{daemon="ap",limit="noise"} 1' in ap.ctl("metrics").stdout


def test_top_fits_80x24_and_survives_a_resize_and_a_restart(bed):
    def tmux(*args):
        return bed.run("tmux", "-S", "tmux", "-f", "/dev/null", *args).stdout

    def wait_for(pattern):
        return until(lambda: re.search(pattern, s := tmux("capture-pane", "-p"), re.M) and s,
                     pattern)

    tmux("new-session", "-d", "-x", 80, "-y", 24,
         f"{bed.bin}/mimoctl top ap --interval 0.05; echo exit $?; cat")
    try:
        screen = wait_for(r"^locked(.*\n)+ +7 on .*\d$")
        assert len(re.findall(r"^ +\d on( +-?\d+\.\d+){9}$", screen, re.M)) == 8
        wait_for(r"^ *-?\d+\|.*0000(.*\n)")
        wait_for(r" 0 +\d+\.\d \S*(QAM|PSK) ")

        tmux("resize-window", "-x", 12, "-y", 3)
        wait_for(r"^locked")
        tmux("resize-window", "-x", 132, "-y", 50)
        wait_for(r"^.{90,}Mb/s\n(.*\n){30,}chain state")
        tmux("send-keys", "s")
        wait_for(rf"^id address .*\n +0 {bed.sta.status()['address']} locked")

        bed.ap.stop()
        wait_for("waiting for the daemon")
        bed.ap.start()
        wait_for(r"^locked")
        tmux("send-keys", "q")
        wait_for("^exit 0")
    finally:
        tmux("kill-server")
    assert "needs a terminal" in bed.ap.ctl("top", status=1).stderr
