# SPDX-License-Identifier: GPL-2.0-or-later
"""Loading, probing and opening, with each step failing in turn."""
import pytest

from conftest import KERNEL

ENOMEM = -12
KMALLOC = "kmalloc_trace|__kmalloc_cache_noprof"
KVMALLOC = "(__)?kvmalloc_node(_noprof)?"
# A kernel function under its names in all kernels, what it returns on failure, and from which
# call on it fails.
LOAD_STEPS = [
    ("alloc_workqueue(_noprof)?", 0, 1),
    ("alloc_chrdev_region", ENOMEM, 1), ("(__)?class_register", ENOMEM, 1),
    ("genl_register_family", ENOMEM, 1), ("__pci_register_driver", ENOMEM, 1),
]
PROBE_STEPS = [
    (KMALLOC, 0, 1), ("dma_set_mask", ENOMEM, 1), ("pci_enable_device_mem", ENOMEM, 1),
    ("pci_request_region", ENOMEM, 1), ("pci_iomap", 0, 1), (KVMALLOC, 0, 1),
    ("__xa_alloc", ENOMEM, 1), ("dev_set_name", ENOMEM, 1),
    ("pci_alloc_irq_vectors(_affinity)?", ENOMEM, 1), ("request_threaded_irq", ENOMEM, 1),
    ("pci_request_irq", ENOMEM, 1), ("hwmon_device_register_with_info", ENOMEM, 1),
    ("pci_save_state", ENOMEM, 1), ("pci_store_saved_state", 0, 1), ("cdev_device_add", ENOMEM, 1),
]
OPEN_STEPS = [
    (KVMALLOC, 0, 1), ("vmalloc_user(_noprof)?", 0, 1), ("dma_alloc_attrs", 0, 1),
    ("alloc_pages_exact(_noprof)?", 0, 150), ("dma_map_page_attrs", -1, 150),
]


def steps(table):
    return pytest.mark.parametrize("step", table, ids=[f"{name}-{n}" for name, _, n in table])


def run_with_failing(vm, step, line):
    names, result, call = step
    with vm.failing(vm.imported(names), result, call, "repeat=1"):
        return vm.attempt(line)[0]


def allow_probe_errors(vm, card):
    vm.allow(f"mimolink:? .*{card.address}")


def assert_nothing_left(vm, card):
    assert vm.attempt(f"grep {card.name} /proc/interrupts || ls /dev/{card.name} || "
                      f"ls {card.device}/driver || ls {card.device}/hwmon/*")[0]
    assert vm.run(f"cat {card.device}/enable") == "0"


@steps(LOAD_STEPS)
def test_a_step_of_loading_fails(vm, card, step):
    vm.run("rmmod mimolink")
    # Not BusyBox's, which would try again.
    assert run_with_failing(vm, step, "/bin/insmod /lib/modules/*/mimolink.ko")
    assert vm.attempt("grep mimolink /proc/devices || ls /sys/class/mimolink")[0]
    vm.load()
    assert card["card_state"] == "idle"


@steps(PROBE_STEPS)
def test_a_step_of_probe_fails(vm, card, step):
    allow_probe_errors(vm, card)
    card.unbind()
    assert run_with_failing(vm, step, f"echo {card.address} >/sys/bus/pci/drivers/mimolink/bind")
    assert_nothing_left(vm, card)
    assert card.bind() and card["card_state"] == "idle"


@steps(OPEN_STEPS)
def test_a_step_of_open_fails(vm, card, step):
    assert run_with_failing(vm, step, f"(exec 3<>/dev/{card.name})")
    vm.run(f"(exec 3<>/dev/{card.name})")


@pytest.mark.parametrize("fault, mend, message", [
    ("wrong-id=on", "wrong-id=off", "unknown identity"),
    ("version=2", "version=1", "unsupported card version 2.1"),
    ("chains=9", "chains=auto", "impossible capabilities"),
    ("chains=0", "chains=auto", "impossible capabilities"),
    ("unlocked=on", "unlocked=off", "not ready after a reset"),
    ("stuck-reset=on", "stuck-reset=off", "not ready after a reset"),
])
def test_a_faulty_card_is_refused(vm, card, fault, mend, message):
    allow_probe_errors(vm, card)
    card.unbind()
    card.inject(fault)
    assert not card.bind()
    vm.expect(message)
    assert_nothing_left(vm, card)
    card.inject(mend)
    assert card.bind()


def test_the_card_vanishes_at_each_access_of_probe(vm, card):
    vm.allow(card.address)
    card.unbind()
    vm.run(f"head -c 64 {card.device}/config >/tmp/config")
    for access in range(1, 100):
        card.inject(f"vanish-after={access}")
        if card.bind():
            break
        card.inject("vanish=off")
        # Without a driver nobody else would give the card its address again.
        vm.run(f"cat /tmp/config >{card.device}/config")
    card.inject("vanish-after=0")
    assert 20 < access < 99
    card.works()


def test_a_card_without_interrupts_is_refused(vm, card):
    allow_probe_errors(vm, card)
    card.remove()
    card.inject("irq=none")
    vm.rescan()
    vm.expect("cannot get an MSI-X or MSI interrupt")
    assert_nothing_left(vm, card)
    card.remove()
    card.inject("irq=msix")
    vm.rescan()
    assert card["card_state"] == "idle"


def test_100_rounds_of_modprobe_and_rmmod(vm, card):
    assert KERNEL == "kasan" or "ml_probe" in vm.allocations(), "a leak would not be seen"
    vm.run("n=0; while [ $n -lt 100 ] && rmmod mimolink && modprobe mimolink && "
           "[ -c /dev/mimo1 ]; do n=$((n + 1)); done; [ $n = 100 ]")
    card.works()
    vm.run("rmmod mimolink")
    vm.check_leaks()
    vm.load()


def test_closing_frees_the_rings(vm):
    def free_megabytes_after(rounds):
        vm.run(f"for i in $(seq {rounds}); do (exec 3<>/dev/mimo1); done")
        return int(vm.run("grep MemFree /proc/meminfo").split()[1]) / 1024

    # The rings of this card take 16 MB.
    assert free_megabytes_after(1) - free_megabytes_after(8) < 48
