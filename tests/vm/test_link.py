# SPDX-License-Identifier: GPL-2.0-or-later
"""The daemon on the driver, with its peer on the host: the link comes back after each fault."""
import json
import re

import pytest

from bench import PATIENCE, TRACING, Job
from machine import AP_ADDRESS, STA_ADDRESS

# System calls of x86-64.
SENDMSG, FUTEX = 46, 202
FUTEX_WAKE = 1
SAMPLE_PATH_CALLS = {0: "read", 1: "write", 7: "poll", 16: "ioctl", 228: "clock_gettime"}
NOBODY = "nsenter -S 65534 -G 65534"


class Link:
    def __init__(self, vm):
        self.vm = vm
        self.card = vm.cards[0]
        self.card.inject("pattern=off")
        vm.start_peer()
        self.start()

    def start(self):
        self.daemon = Job(self.vm, f"mimolinkd --role ap --radio pcie:mimo0 "
                                   f"--address {AP_ADDRESS}/24 --set calibration-file=none")
        self.card.wait_until("link/state", "!= down")
        self.vm.keep_asking_arp()

    def status(self):
        return json.loads(self.vm.run("mimoctl status --json"))

    def count(self, name):
        return self.status()["counters"][name]

    def wait_for_more(self, name, before):
        self.vm.wait_until(lambda: self.count(name) > before)

    def wait_for_carrier(self, carrier):
        self.vm.wait_for(f"grep -x {carrier} /sys/class/net/mimolink0/carrier", PATIENCE)

    def carries(self):
        self.card.wait_until("link/state", "= locked")
        self.wait_for_carrier(1)
        # A packet that is under way when an end starts afresh is dropped, and counted.
        self.vm.wait_for(f"ping -c 1 -W 2 {STA_ADDRESS}", PATIENCE)


@pytest.fixture
def link(ap_vm):
    link = Link(ap_vm)
    try:
        link.carries()
        yield link
        status, log = link.daemon.end()
        assert status == 0 and link.card["link/state"] == "down", log
    finally:
        ap_vm.stop_peers()


@pytest.mark.parametrize("how", ["unbind", "remove", "surprise removal"])
def test_the_link_comes_back_with_the_card(link, how):
    link.card.leave(how)
    link.wait_for_more("radio_losses", 0)
    link.wait_for_carrier(0)
    assert "mimo0" in link.status()["reason"]
    link.card.come_back(how)
    link.carries()
    assert link.count("radio_losses") == 1


def test_the_link_calibrates_again_after_a_reset_a_suspend_and_a_fault(link):
    vm, card = link.vm, link.card
    vm.allow("DMA error; resetting")
    for upset in (lambda: vm.run(f"echo 1 >{card.device}/reset"), vm.suspend,
                  lambda: card.inject("dma-error=on")):
        before = link.count("calibrations")
        upset()
        link.wait_for_more("calibrations", before)
        link.carries()
    assert card["resets"] == 3 and link.count("radio_losses") == 0


def test_the_sample_thread_leaves_netlink_and_locks_to_others(link):
    vm = link.vm
    names = vm.run(f"grep . /proc/{link.daemon.pid}/task/*/comm")
    thread = {name: number for number, name in re.findall(r"task/(\d+)/comm:(\w+)", names)}
    # The trace leaves out the calls that are allowed, which come by the thousand.
    vm.run(f"cd {TRACING}; echo >trace; echo 1 >tracing_on; cd events/raw_syscalls/sys_enter; "
           f"echo '(common_pid == {thread['samples']} || common_pid == {thread['radio']})"
           f"{''.join(f' && id != {call}' for call in SAMPLE_PATH_CALLS)}' >filter; echo 1 >enable")
    # After a reset the link writes its delays and gains again.
    before = link.count("calibrations")
    vm.run("guest ask 0 reset")
    link.wait_for_more("calibrations", before)
    calls = re.findall(r"(samples|radio)-\d+ .* NR (\d+) \(\w+, (\w+)",
                       vm.run(f"cd {TRACING}; echo >set_event; cat trace; cd /"))
    assert any(who == "radio" and int(call) == SENDMSG for who, call, _ in calls)
    assert {(int(call), int(operation, 16) % 128) for who, call, operation in calls
            if who == "samples"} <= {(FUTEX, FUTEX_WAKE)}


def test_a_killed_daemon_is_down_at_once_and_a_restart_relocks(link):
    watcher = Job(link.vm, "guest watch")
    link.vm.wait_for(f"grep locked {watcher.output}", PATIENCE)
    link.daemon.end("KILL")
    assert link.card["link/state"] == "down" and not link.card.model()["running"]
    link.vm.wait_for(f"grep down {watcher.output}", PATIENCE)
    sent = link.card.model()["tx_slots"]
    link.vm.let_air_pass(0.02)
    assert link.card.model()["tx_slots"] == sent
    link.start()
    link.carries()
    link.vm.wait_for(f"tail -n 1 {watcher.output} | grep locked", PATIENCE)
    watcher.end()


def test_what_a_stalled_daemon_loses_is_counted_alike_everywhere(link):
    link.vm.overflow(link.daemon)
    link.wait_for_more("samples_lost", 0)
    link.wait_for_more("bursts_received", link.count("bursts_received"))
    link.carries()
    status = link.status()
    # The link counts from the timestamps that it is given, apart from the driver.
    lost = status["counters"]["samples_lost"]
    assert lost == status["radio"]["rx_lost"] == link.card["rx_lost"]
    assert f"samples_lost {lost}" in link.vm.run("mimoctl status")


def test_a_user_reads_the_status_and_changes_nothing(link):
    vm = link.vm
    assert "mimo0: locked" in vm.run(f"{NOBODY} mimoctl status")
    assert vm.run(f"{NOBODY} cat {link.card.path}/link/state") == "locked"
    for command in "set rx-gain=3", "chain 0 enable=off", "reset", "calibrate", "record -o /tmp/x":
        status, message = vm.attempt(f"{NOBODY} mimoctl {command}")
        assert status == 1 and "root" in message, command
    assert (link.card["chain0/rx_gain"], link.card["chain0/enable"]) == ("0.000", 1)
    assert link.card["resets"] == 0

    # Nor can the user take the daemon's place, at its socket or at the card.
    assert vm.attempt(f"{NOBODY} rm /run/mimolink/mimo0.sock")[0]
    status, message = vm.attempt(f"MIMOLINK_RUN_DIR=/tmp/own {NOBODY} mimolinkd --role ap "
                                 "--radio pcie:mimo0 --set tap=none")
    assert status == 1 and "/dev/mimo0: Permission denied" in message
