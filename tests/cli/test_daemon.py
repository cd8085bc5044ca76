# SPDX-License-Identifier: GPL-2.0-or-later
"""Two daemons on the emulator: traffic, calibration, and what they do when things fail."""
import json
import signal
import subprocess
import sys

import pytest

from testbed import ADDRESS, PATIENCE, Bed, needs_network, until

RECEIVE = """
import socket, sys
s = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
s.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
s.bind((sys.argv[1], 5000))
print(flush=True)
while True:
    print(s.recv(2000)[:1].decode(), end="", flush=True)
"""
SEND = """
import socket, sys
s = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
for _ in range(15):
    s.sendto(b"b" * 1400, (sys.argv[1], 5000))
s.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, int(sys.argv[2]) << 2)
s.sendto(b"u", (sys.argv[1], 5000))
"""


def has_carrier(daemon):
    return "LOWER_UP" in daemon.run("ip", "link", "show", "mimolink0").stdout


@needs_network
def test_iperf3_crosses_between_two_namespaces():
    with Bed("--antennas", "4x4", "--snr", 25) as bed:
        ap, sta = bed.link(network=True)
        bed.ping(size=3000)
        server = bed.spawn(*sta.enter, "iperf3", "--server", "--one-off", "--forceflush",
                           stdout=subprocess.PIPE)
        until(lambda: "listening" in server.stdout.readline())
        report = json.loads(ap.run("iperf3", "--client", ADDRESS["sta"], "--bytes", "8M",
                                   "--window", "256K", "--json").stdout)
        assert report["end"]["sum_received"]["bytes"] > 7e6
        assert sta.count("bytes_delivered") > 7e6 and sta.count("tap_errors") == 0
        assert ap.run(bed.bin / "mimoctl", "get", "role").stdout == "ap\n"
        assert ap.stop() == 0 and sta.stop(signal.SIGINT) == 0
        assert "mimolink0" not in ap.run("ip", "link").stdout


@needs_network
def test_a_packet_marked_urgent_overtakes_bulk_data():
    with Bed() as bed:
        ap, sta = bed.link("--set", "rate=2", "--set", "streams=1", network=True)
        bed.ping(count=1)
        receiver = bed.spawn(*sta.enter, sys.executable, "-c", RECEIVE, ADDRESS["sta"],
                             stdout=subprocess.PIPE)
        receiver.stdout.readline()
        place = {}
        for dscp in 0, 46:
            # With air time held, all of them are in the queue at once.
            bed.set_air("speed=1e-5")
            sent = ap.count("packets_sent")
            ap.run(sys.executable, "-c", SEND, ADDRESS["sta"], dscp)
            until(lambda: ap.count("packets_sent") >= sent + 16)
            assert ap.count("packets_dropped") == 0
            bed.set_air("speed=1")
            place[dscp] = receiver.stdout.read(16).index("u")
        assert place[0] == 15 and place[46] < 3


@needs_network
def test_the_carrier_follows_the_link_and_a_restart_relocks():
    with Bed() as bed:
        ap = bed.ap = bed.daemon("ap", network=True)
        assert not has_carrier(ap)
        sta = bed.sta = bed.daemon("sta", network=True)
        bed.ping()
        sta.stop(signal.SIGKILL)
        ap.wait_state("searching")
        until(lambda: not has_carrier(ap))
        sta.start()
        bed.ping()
        assert ap.count("peer_restarts") == 1


@needs_network
def test_the_daemons_wait_for_a_radio_that_has_gone():
    with Bed() as bed:
        ap, sta = bed.link(network=True)
        ap.ctl("set", "rx-gain=-2")
        bed.emulator.kill()
        status = ap.wait_state("down")
        assert not status["radio"]["present"] and str(bed.air) in status["reason"]
        until(lambda: not has_carrier(ap))
        assert "no radio" in ap.ctl("reset", status=1).stderr
        bed.start_emulator("--seed", 2)
        bed.ping()
        assert ap.count("radio_losses") == 1 and ap.json("get", "rx-gain") == {"rx-gain": -2}


def test_samples_lost_while_the_daemon_stalls_are_counted_exactly():
    with Bed() as bed:
        ap, sta = bed.link()
        bed.set_air("patience=0.05")
        sta.process.send_signal(signal.SIGSTOP)
        bed.wait_air(0.05)
        bed.set_air(f"patience={PATIENCE}")
        sta.process.send_signal(signal.SIGCONT)
        # The card's own count, and the link's from the gaps in the timestamps.
        until(lambda: 0 < (s := sta.status())["radio"]["rx_lost"] == s["counters"]["samples_lost"])
        received = sta.count("bursts_received")
        until(lambda: sta.count("bursts_received") > received)
        lost = sta.wait_state("locked")["radio"]["rx_lost"]
        assert f"samples_lost {lost}\n" in sta.ctl("status").stdout


def test_each_mode_set_at_one_end_shows_in_the_status_of_both():
    with Bed() as bed:
        ap, sta = bed.link()
        for mode in "open", "csi", "givens", "codebook", "spread", "diversity", "eigen":
            sta.ctl("set", f"mode={mode}")
            for daemon in ap, sta:
                until(lambda: (s := daemon.status())["mode"] == mode == s["mode_setting"] and
                      s["streams"] > 0, mode)
            assert f"mode         {mode}, mmse receiver" in ap.ctl("status").stdout
        assert ap.count("feedback_bits") > 0


def test_what_moves_the_chains_starts_a_new_calibration():
    with Bed() as bed:
        ap, sta = bed.link()
        for command in ["set", "frequency=5.2GHz"], ["chain", 1, "tx-gain=-2"], ["reset"]:
            before = ap.count("calibrations")
            ap.ctl(*command)
            sta.ctl("set", "frequency=5.2GHz")
            until(lambda: ap.count("calibrations") > before, command)
            bed.wait_locked()
        before = sta.count("calibrations")
        status = sta.json("calibrate", "--wait", PATIENCE)
        assert status["counters"]["calibrations"] > before
        assert status["calibration_residual_db"] < -20
        ap.ctl("set", "calibration=off")
        assert "calibration is off" in ap.ctl("calibrate", status=1).stderr


def test_a_dead_chain_is_reported_by_number():
    with Bed("--antennas", "3x2", "--air", "dead=ap:1") as bed:
        ap, _ = bed.link()
        until(lambda: [chain["dead"] for chain in ap.status()["chain"]] == [False, True, False])
        assert "    1 dead" in ap.ctl("status").stdout
        until(lambda: "chain 1" in ap.log())


def test_a_chain_that_is_switched_off_is_left_out_and_is_no_fault():
    with Bed() as bed:
        ap, sta = bed.link()
        ap.ctl("chain", 1, "enable=off")
        until(lambda: (s := sta.status())["peer_chains"] == 1 and s["state"] == "locked")
        assert [(c["enable"], c["dead"]) for c in ap.json("chain")] == [(True, False),
                                                                        (False, False)]
        ap.ctl("chain", 1, "enable=on")
        until(lambda: (s := sta.status())["peer_chains"] == 2 and s["state"] == "locked")
        assert ap.stop() == 0
        assert ap.log().endswith("down: stopped\n") and "lost" not in ap.log()


def restart(bed, between=lambda: None):
    for daemon in bed.ap, bed.sta:
        assert daemon.stop() == 0
    between()
    for daemon in bed.ap, bed.sta:
        daemon.start()
    bed.wait_locked()
    return [bed.ap.count(name) for name in ("calibrations_restored", "calibrations")]


def test_a_saved_calibration_is_trusted_only_after_a_check_over_the_air():
    with Bed() as bed:
        ap, _ = bed.link()
        until(ap.calibration.exists)
        saved = json.loads(ap.calibration.read_text())
        assert saved["version"] == 1 and len(saved["chains"]) == 2
        assert restart(bed) == [1, 0]
        assert restart(bed, lambda: bed.set_air("phase-step=ap:1:90")) == [0, 1]
        for daemon in bed.ap, bed.sta:
            daemon.args += ["--set", "frequency=5.3GHz"]
        assert restart(bed) == [0, 1]
        assert "is stale" in ap.log() and "warning" not in ap.log()


def test_a_new_calibration_replaces_the_file_and_never_writes_into_it():
    with Bed() as bed:
        ap, _ = bed.link()
        until(ap.calibration.exists)
        with open(ap.calibration) as old:
            before = old.read()
            ap.ctl("calibrate")
            until(lambda: ap.calibration.read_text() != before)
            old.seek(0)
            assert old.read() == before and json.loads(ap.calibration.read_text())["chains"]


@pytest.mark.parametrize("damage, words", [
    (lambda text: text[:len(text) // 2], "damaged at line"),
    (lambda text: text.replace('"version": 1', '"version": 2'), "version 2"),
])
def test_a_damaged_calibration_gives_a_warning_and_a_fresh_one(damage, words):
    with Bed() as bed:
        ap, _ = bed.link()
        path = ap.calibration
        assert restart(bed, lambda: path.write_text(damage(path.read_text()))) == [0, 1]
        assert f"warning: {path}: {words}" in ap.log()
        until(path.exists)
        assert json.loads(path.read_text())["version"] == 1
        assert path.with_suffix(".cal.bad").exists()
