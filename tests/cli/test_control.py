# SPDX-License-Identifier: GPL-2.0-or-later
"""The control socket, and the commands that need no peer."""
import json
import os
import re
import shutil
import socket
import subprocess

import pytest

from testbed import NOBODY, Bed, needs_root, until


@pytest.fixture
def bed():
    with Bed("--speed", 0.02) as bed:
        yield bed


def test_a_link_that_is_not_locked_says_why(bed):
    ap = bed.daemon("ap")
    status = ap.wait_state("searching")
    assert not status["carrier"] and "nothing is heard" in status["reason"]
    assert status["reason"] in ap.ctl("status").stdout
    chain = status["chain"][0]
    assert status["snr_db"] is chain["snr_db"] is chain["gain_db"] is None
    assert "snr_decibels{" not in ap.ctl("metrics").stdout
    assert "still searching" in ap.ctl("status", "--wait", 0.1, status=1).stderr


def test_set_changes_everything_or_nothing(bed):
    ap = bed.daemon("ap")
    assert ap.ctl("set", "frequency=2.437GHz", "mode=Open").stdout == \
        "frequency = 2.437 GHz\nmode = open\n"
    assert ap.ctl("get", "mode").stdout == "open\n"
    assert ap.status()["radio"]["frequency_hz"] == 2.437e9
    before = ap.json("get")
    for change, status, words in [("streams=3", 1, "has 2"), ("tx-gain=99", 1, "tx-gain"),
                                  ("chain2.enable=off", 1, "no chain 2"),
                                  ("workers=2", 1, "restart"), ("rate=99", 2, "0 to"),
                                  ("colour=red", 2, "receiver")]:
        error = ap.ctl("set", "frequency=5GHz", "mode=csi", change, status=status).stderr
        assert words in error and error.count("\n") == 1
        assert ap.json("get") == before


def test_what_get_prints_is_a_file_for_the_same_settings(bed):
    ap = bed.daemon("ap")
    ap.ctl("set", "chain1.tx-gain=-2.5dB", "receiver=sic")
    settings = ap.json("get")
    (bed.folder / "saved.conf").write_text(ap.ctl("get").stdout)
    ap.ctl("set", "chain1.tx-gain=0")
    assert ap.stop() == 0 and not ap.socket.exists()
    assert ap.start("saved.conf").json("get") == settings


def test_chain_shows_and_changes_one_chain(bed):
    ap = bed.daemon("ap")
    assert ap.json("chain", 1, "rx-gain=-3dB", "enable=off")["rx_gain_db"] == -3
    assert [(c["enable"], c["rx_gain_db"]) for c in ap.json("chain")] == [(True, 0), (False, -3)]
    assert [row.split()[:2] for row in ap.ctl("chain").stdout.splitlines()[1:]] == \
        [["0", "on"], ["1", "off"]]
    assert "valid: 0 to 1" in ap.ctl("chain", 2, status=1).stderr


def test_monitor_prints_events_until_the_daemon_goes(bed):
    ap = bed.daemon("ap")
    monitor = bed.spawn(bed.bin / "mimoctl", "monitor", "--json", stdout=subprocess.PIPE)
    assert json.loads(monitor.stdout.readline())["event"] == "state"
    ap.ctl("set", "receiver=zf")
    ap.stop()
    events = [json.loads(line) for line in monitor.stdout]
    assert ("settings", "set receiver=zf") in [(e["event"], e["text"]) for e in events]
    assert monitor.wait() == 1


def test_the_daemon_is_found_by_name_or_because_it_is_the_only_one(bed):
    mimoctl = bed.bin / "mimoctl"
    assert "no daemon" in bed.run(mimoctl, "status", status=1).stderr
    ap, sta = bed.daemon("ap"), bed.daemon("sta")
    for command in ["status", "--json"], ["get"], ["set", "mode=open"]:
        assert "--daemon: ap, sta" in bed.run(mimoctl, *command, status=1).stderr
    assert re.findall(r"^(\w+): ", bed.run(mimoctl, "status").stdout, re.M) == ["ap", "sta"]
    for command in (["get", "sta", "role"], ["-d", "sta", "get", "role"],
                    ["get", sta.socket, "role"]):
        assert bed.run(mimoctl, *command).stdout == "sta\n"
    assert bed.run("env", "MIMOLINK_DAEMON=ap", mimoctl, "get", "role").stdout == "ap\n"
    assert "role = ap\n" in bed.run(mimoctl, "get", "ap").stdout
    bed.run(mimoctl, "set", "ap", "tx-gain=-1")
    bed.run(mimoctl, "chain", "sta", 1, "tx-gain=-2")
    assert [[c["tx_gain_db"] for c in d.json("chain")] for d in (ap, sta)] == [[-1, -1], [0, -2]]
    assert bed.run(mimoctl, "status", sta.socket).stdout.startswith("sta: ")
    ap.process.kill()
    ap.process.wait()
    assert bed.run(mimoctl, "get", "role").stdout == "sta\n"


def test_a_malformed_request_is_refused_and_the_next_is_served(bed):
    with bed.daemon("ap").connect() as connection:
        for line in [b"", b"\xff\x00", b"[]", b'{"version": 2, "command": "status"}',
                     b'{"version": 1, "command": "dance"}', b'{"version": 1, "command": "set"}',
                     b'{"version": 1, "command": "set", "settings": {"mode": []}}']:
            assert connection.exchange(line + b"\n")["code"] == "invalid"
        assert connection.call("set", settings={"streams": 1})["result"]["streams"] == 1
        assert "too long" in connection.exchange(b" " * 4096)["error"]


def test_a_client_that_never_reads_holds_nobody_up(bed):
    ap = bed.daemon("ap")
    with ap.connect() as idle, ap.connect() as deaf:
        idle.socket.sendall(b'{"version": 1, ')
        deaf.socket.sendall(b'{"version": 1, "command": "status"}\n' * 2000)
        assert ap.status()["name"] == "ap"
        assert idle.exchange(b'"command": "get"}\n')["result"]["role"] == "ap"


@needs_root
def test_an_unprivileged_user_reads_and_changes_nothing(bed):
    ap = bed.daemon("ap", "--set", "admin-group=daemon")
    # The checkout may be closed to that user.
    mimoctl = shutil.copy(bed.bin / "mimoctl", bed.folder)
    nobody = {"user": NOBODY, "group": NOBODY, "extra_groups": []}
    before = ap.json("get")
    for command in ["status"], ["get"], ["chain"], ["metrics"], ["monitor", "--count", 1]:
        assert bed.run(mimoctl, *command, **nobody).stdout
    for command in (["set", "mode=open"], ["chain", 0, "enable=off"], ["calibrate"], ["reset"],
                    ["reload"], ["record", "-o", "x"]):
        assert "permission denied" in bed.run(mimoctl, *command, status=1, **nobody).stderr
    assert ap.json("get") == before

    shutil.copy(bed.bin / "mimolinkd", bed.folder)
    error = bed.run("./mimolinkd", "--role", "sta", "--radio", "emu:air", "--tap", "none",
                    status=1, **nobody).stderr
    assert "cannot make the control socket" in error

    bed.run(mimoctl, "set", "mode=open", **{**nobody, "extra_groups": ["daemon"]})
    assert ap.json("get", "mode") == {"mode": "open"}


def test_the_service_manager_hears_of_readiness_life_and_reload(bed):
    (bed.folder / "ap.conf").touch()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(os.fspath(bed.folder / "notify"))
        manager.setblocking(False)

        def next_is(message):
            try:
                return manager.recv(256) == message
            except BlockingIOError:
                return False

        ap = bed.daemon("ap", "ap.conf", NOTIFY_SOCKET=manager.getsockname(),
                        WATCHDOG_USEC="30000000")
        until(lambda: next_is(b"READY=1"))
        until(lambda: next_is(b"WATCHDOG=1"))
        reload = bed.spawn(bed.bin / "mimoctl", "reload")
        until(lambda: next_is(b"RELOADING=1"))
        until(lambda: next_is(b"READY=1"))
        assert reload.wait() == 0
        ap.process.terminate()
        until(lambda: next_is(b"STOPPING=1"))
        assert ap.process.wait() == 0
