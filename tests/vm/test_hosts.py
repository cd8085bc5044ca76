# SPDX-License-Identifier: GPL-2.0-or-later
"""Hosts that are short of something: reach for DMA, memory, time, or a part of the kernel."""
import errno

import pytest

from bench import PATIENCE
from conftest import KERNEL


def test_pattern_through_bounce_buffers(bounce_vm):
    card = bounce_vm.cards[0]
    stream = card.stream()
    card.flows()
    card.sends()
    assert stream.result()["gaps"] == 0 and card["tx_late"] == 0


@pytest.mark.parametrize("owner", ["cpu", "device"])
def test_bounce_buffers_show_a_missing_dma_sync(bounce_vm, owner):
    vm, card = bounce_vm, bounce_vm.cards[0]
    stream = card.stream()
    with vm.failing(vm.imported(f"(__)?dma_sync_single_for_{owner}"), 0, 1, "repeat=1"):
        if owner == "cpu":
            vm.wait_for(f"grep 'expected words' {stream.output}")
        else:
            card.wait_until("faults", "-ge 1")
        stream.end()
    vm.allow("DMA error; resetting")
    assert ("lacks the pattern" in vm.complaints()) == (owner == "device")


def test_the_rings_shrink_to_fit_the_bounce_buffers(bounce_vm):
    first, second = bounce_vm.cards
    assert second.info()["rings"] == [128, 256]
    # That is 24 MB, so a second such card does not fit beside the first.
    bounce_vm.run(f"exec 7<>/dev/{first.name}")
    rings = second.info()["rings"]
    bounce_vm.run("exec 7>&-")
    assert rings == [32, 64]


def test_smaller_rings_carry_the_pattern(vm, card):
    with vm.failing(vm.imported("alloc_pages_exact(_noprof)?"), 0, 200):
        stream = card.stream()
    vm.expect("short of DMA memory")
    card.flows()
    card.wait_until("tx_slots", "-gt 64")
    result = stream.result()
    assert (result["rings"], result["gaps"]) == ([64, 64], 0)


def test_a_host_with_32_bit_dma(ap_vm):
    vm, card = ap_vm, ap_vm.cards[0]
    card.unbind()
    with vm.failing("dma_set_mask", -errno.EIO):
        assert card.bind()
    assert vm.run(f"cat {card.device}/dma_mask_bits") == "32"
    stream = card.stream()
    card.flows()
    # The rings have their full size, which this VM's 4 MB of bounce buffers could not hold.
    assert stream.result()["rings"] == [128, 128] and card.model()["dma_address"] < 1 << 32


def test_edge_triggered_epoll_gets_interrupts(vm, card):
    vm.run(f"timeout {PATIENCE} guest epoll 40")
    assert card["interrupts"] >= 20 and card["lost_interrupts"] == 0


def test_a_reader_never_takes_the_lock_that_poll_needs(vm, card):
    lock = vm.imported("(rt_)?mutex_lock(_nested)?")
    reads = (f"grep -s . {card.path}/* {card.path}/chain0/* {card.path}/link/* "
             f"{card.device}/hwmon/*/temp*; guest ask 0 card-get && guest ask 0 chain-get chain=0")
    assert vm.count_calls(lock, reads) == 0
    assert vm.count_calls(lock, "guest ask 0 chain-set chain=0 rx-delay=1") > 0


def test_the_thread_that_streams_changes_settings_without_allocating_or_waiting(vm):
    vm.run("guest realtime")


@pytest.mark.skipif(KERNEL != "cloud", reason="only the cloud kernel lacks hwmon")
def test_a_kernel_without_hwmon(ap_vm):
    assert ap_vm.attempt("ls /sys/class/hwmon")[0]
    ap_vm.cards[0].works()
