# SPDX-License-Identifier: GPL-2.0-or-later
"""Every sample arrives where it should, and what is lost is counted."""
import json
import re

import pytest

from bench import LAP, TRACING, Job

SLOT = 2048
GUEST_RAM_END = 0x120000000


def check_pattern_across_wraps(card):
    """Returns an address that the card wrote to."""
    card.inject(f"clock-wrap={LAP * SLOT}")
    stream = card.stream()
    card.flows(2 * LAP)
    # The cursors of both rings wrap after 100 slots.
    card.wait_until("tx_slots", "-gt 100")
    result = stream.result()
    assert (result["wraps"], result["gaps"], result["error"]) == (1, 0, 0)
    assert (card["rx_lost"], card["tx_late"], card["resets"]) == (0, 0, 0)
    return card.model()["dma_address"]


def test_pattern_behind_an_iommu(vm):
    card = vm.cards[1]
    assert vm.run(f"cat {card.device}/iommu_group/type") == "DMA"
    assert check_pattern_across_wraps(card) > GUEST_RAM_END


def test_pattern_above_4_gib(ap_vm):
    assert 1 << 32 <= check_pattern_across_wraps(ap_vm.cards[0]) < GUEST_RAM_END


def test_the_model_reports_dma_that_cannot_reach_memory(vm, card):
    stream = card.stream()
    # Takes bus mastering away behind the driver's back.
    vm.run(f"printf '\\2' | dd of={card.device}/config bs=1 seek=4 conv=notrunc")
    card.wait_until("resets", "= 1")
    vm.expect("DMA error; resetting")
    assert re.fullmatch(r"mimoemu: card 0: DMA .*, which is not mapped", vm.complaints())
    stream.result()


def test_two_cards_at_once(vm):
    streams = [card.stream() for card in vm.cards]
    vm.cards[0].flows()
    vm.cards[0].unbind()
    streams[0].gets_enodev()
    vm.cards[1].flows()
    assert [stream.result()["gaps"] for stream in streams] == [0, 0]


def test_two_processors_race_netlink_sysfs_close_and_unbind(vm):
    for card in vm.cards:
        card.inject("pattern=on")
    vm.run("echo 1 >/sys/devices/system/cpu/cpu1/online")
    race = Job(vm, "guest race 30")
    while vm.attempt(f"sleep 0.3; test -s {race.output}")[0]:
        vm.cards[0].unbind()
        assert vm.cards[0].bind()
    status, output = race.end("0")
    vm.run("echo 0 >/sys/devices/system/cpu/cpu1/online")
    assert status == 0, output
    assert min(json.loads(output).values()) >= 30
    for card in vm.cards:
        card.works()


def trace(vm, action):
    vm.run(f"cd {TRACING}; echo >trace; echo 1 >events/mimolink/enable; echo 1 >tracing_on")
    action()
    return vm.run("echo 0 >tracing_on; grep -v '^#' trace; echo >set_event; cd /")


def test_a_stalled_reader_loses_exactly_the_gap(vm, card):
    stream = card.stream("tx=off")

    def overflow():
        vm.overflow(stream)
        card.wait_until("rx_lost", "-gt 0")

    traced = re.findall(r"mimolink_rx_gap: mimo0 time=\d+ samples=(\d+)", trace(vm, overflow))
    card.flows()
    result = stream.result()
    assert result["gaps"] == 1 and card["resets"] == 0
    assert result["lost"] == card["rx_lost"] == int(traced[0]) > 100 * SLOT


def test_a_late_burst_is_dropped_and_counted(vm, card):
    streams = []

    def send():
        streams.append(card.stream("late=2"))
        card.wait_until("tx_slots", "-gt 0")

    assert trace(vm, send).count("mimolink_tx_late: mimo0") == 2
    # Each burst has three slots.
    assert (card["tx_late"], card["tx_dropped"]) == (2, 6)
    assert streams[0].result()["bursts"] > 2


def test_interrupts_are_traced(vm, card):
    def interrupt():
        card.inject("spurious-irqs=1")
        card.wait_until("interrupts", "= 1")

    assert trace(vm, interrupt).count("mimolink_interrupt: mimo0 vector=0") == 1


@pytest.mark.parametrize("tx", ["off", "on"])
def test_one_interrupt_and_one_system_call_a_batch(vm, card, tx):
    stream = card.stream(f"tx={tx}")
    vm.run(f"cd {TRACING}; echo 0 >tracing_on; cd events/raw_syscalls/sys_enter; "
           f"echo 'common_pid == {stream.pid}' >filter; echo 1 >enable")
    events = trace(vm, lambda: card.flows(500))
    stream.result()
    batches = [int(n) for n in re.findall(r"mimolink_complete: mimo0 rx \S+ slots=(\d+)", events)]
    sent = events.count("mimolink_post: mimo0 tx")
    interrupts, calls = events.count("mimolink_interrupt"), events.count("sys_enter")
    print(f"{sum(batches)} RX slots in {len(batches)} batches, {sent} TX batches: "
          f"{interrupts} interrupts, {calls} system calls")
    assert sum(batches) >= 500 and "mimolink_post: mimo0 rx" in events
    assert bool(sent) == (tx == "on")
    # The trace may begin or end in the middle of a batch. A slow guest seldom needs to sleep.
    assert interrupts <= len(batches) + 1
    assert len(batches) - 1 <= calls <= len(batches) + sent + 1
