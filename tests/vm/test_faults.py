# SPDX-License-Identifier: GPL-2.0-or-later
"""A card that fails, resets or leaves while a process has its rings mapped and is polling."""
import errno

import pytest

AER_COMPLETION_TIMEOUT = 0x4000
AER_MALFORMED_TLP = 0x40000  # fatal, so the kernel resets the link


def report_pcie_error(vm, card, error):
    vm.allow("pcieport")
    reply = vm.ask_qemu("human-monitor-command",
                        **{"command-line": f"pcie_aer_inject_error {card.port} {error:#x}"})
    assert reply.startswith("OK")


def assert_goes_on_after_reset(card, stream):
    card.wait_until("resets", "-ge 1")
    sent = card["tx_slots"]
    card.flows()
    assert card["tx_slots"] > sent
    result = stream.result()
    assert result["was_reset"] and not result["error"] and not result["backwards"]
    assert card["rx_lost"] >= result["lost"] and card["resets"] == 1
    return result


@pytest.mark.parametrize("how", ["unbind", "remove", "surprise removal"])
def test_the_card_leaves(card, how):
    stream = card.stream()
    card.leave(how)
    stream.gets_enodev()
    card.come_back(how)

    # The first process writes over all of its old mapping while the second streams.
    second = card.stream()
    stream.result()
    card.flows()
    assert second.result()["gaps"] == 0 and card["bad_cursors"] == 0


def test_registers_read_as_all_ones(vm, card):
    stream = card.stream()
    card.inject("vanish=on")
    stream.gets_enodev()
    vm.expect("card is dead: registers read as all ones")
    assert card["card_state"] == "dead"
    assert "No such device" in vm.attempt(f"cat {card.device}/hwmon/*/temp1_input")[1]
    assert "does not answer" in vm.attempt("guest ask 0 chain-set chain=0 rx-gain=0")[1]
    stream.result()
    assert "does not answer" in vm.attempt("guest stream pcie:mimo0")[1]
    card.inject("vanish=off")
    vm.run(f"echo 1 >{card.device}/reset")
    card.works()


@pytest.mark.parametrize("how", ["sysfs", "netlink", "suspend"])
def test_a_card_that_lost_its_configuration_space_is_revived(vm, card, how):
    vm.run("guest ask 0 chain-set chain=1 rx-gain=7000")
    card.inject("vanish=on", "vanish=off")
    assert vm.run(f"hexdump -s 16 -n 4 -e '\"%x\"' {card.device}/config") == "0"
    if how == "suspend":
        vm.suspend()
    else:
        # A reader is the first to notice.
        assert vm.attempt(f"cat {card.path}/chain0/rx_power")[0]
        card.wait_until("card_state", "= dead")
        vm.expect("card is dead: registers read as all ones")
        vm.run("guest ask 0 reset" if how == "netlink" else f"echo 1 >{card.device}/reset")
    assert card["card_state"] == "idle"
    card.inject("spurious-irqs=1")
    card.wait_until("interrupts", "= 1")
    card.works()
    assert card["chain1/rx_gain_achieved"] == "7.000"


def test_a_card_that_comes_back_as_another_is_not_driven(vm, card):
    card.inject("vanish=on", "minor-version=0", "vanish=off")
    vm.run(f"echo 1 >{card.device}/reset")
    assert card["card_state"] == "dead"
    vm.expect("its capabilities have changed")
    card.inject("minor-version=1")


@pytest.mark.parametrize("fault, message", [
    ("bad-index=rx", "impossible ring index"),
    ("bad-index=tx", "impossible ring index"),
    ("bad-descriptor=on", "impossible RX descriptor"),
    ("stall=rx", "DMA has stalled"),
    ("stall=tx", "DMA has stalled"),
    ("dma-error=on", "DMA error"),
    ("stop-clock=on", "the clock has stopped"),
])
def test_a_fault_is_mended_by_a_reset(vm, card, fault, message):
    stream = card.stream()
    card.inject(fault)
    assert_goes_on_after_reset(card, stream)
    vm.expect(f"{message}; resetting")
    assert card["faults"] == 1


def test_dma_that_does_not_stop_loses_the_bus(vm, card):
    stream = card.stream()
    card.inject("stuck-active=on")
    stream.result()
    vm.expect("DMA does not stop")
    card.wait_until("resets", "= 1")
    card.works()


def test_a_reset_that_fails_leaves_the_card_dead(vm, card):
    stream = card.stream()
    # The watchdog may be the first to see that the card is not ready.
    vm.allow("the synthesiser is unlocked")
    card.inject("stuck-reset=on")
    assert vm.attempt("guest ask 0 reset")[0]
    vm.expect("card is dead: not ready after a reset")
    stream.gets_enodev()
    stream.result()
    card.inject("stuck-reset=off")


def upset(vm, card, how):
    if how == "netlink":
        vm.run("guest ask 0 reset")
    elif how == "suspend":
        vm.suspend()
    elif how == "fatal error":
        report_pcie_error(vm, card, AER_MALFORMED_TLP)
    else:
        vm.run(f"echo {how} >{card.device}/reset_method && echo 1 >{card.device}/reset && "
               f"echo default >{card.device}/reset_method")


@pytest.mark.parametrize("how", ["flr", "pm", "bus", "suspend", "fatal error"])
def test_a_burst_from_before_the_clock_restarted_blocks_nothing(vm, card, how):
    card.inject(f"clock-jump={2 * 10 ** 9}")
    stream = card.stream("stale=on")
    upset(vm, card, how)
    assert assert_goes_on_after_reset(card, stream)["restarts"] == 1
    assert card["tx_late"] >= 1 and card["faults"] == 0


@pytest.mark.parametrize("how", ["netlink", "flr"])
def test_a_clock_that_counts_through_a_reset_is_left_alone(vm, card, how):
    card.inject("keep-clock=on")
    stream = card.stream()
    upset(vm, card, how)
    assert assert_goes_on_after_reset(card, stream)["restarts"] == 0
    card.inject("keep-clock=off")


def test_a_clock_that_jumps_back_is_a_fault(vm, card):
    stream = card.stream("tx=off")
    card.inject(f"clock-jump=-{10 ** 9}")
    card.wait_until("resets", "= 1")
    card.flows()
    result = stream.result()
    assert (result["restarts"], result["backwards"]) == (1, 0)
    vm.expect("the clock has gone back; resetting")


def test_settings_outlive_a_reset(vm, card):
    vm.run("guest ask 0 chain-set chain=1 enable=0")
    vm.run(f"echo 1 >{card.device}/reset")
    # The model's amplifiers warm only a chain that is enabled.
    enabled, disabled = vm.run(f"cat {card.device}/hwmon/*/temp[23]_input").split()
    assert int(disabled) == 38000 < int(enabled)


@pytest.mark.parametrize("error", [AER_COMPLETION_TIMEOUT, AER_MALFORMED_TLP],
                         ids=["non-fatal", "fatal"])
def test_pcie_error_recovery(vm, card, error):
    stream = card.stream()
    report_pcie_error(vm, card, error)
    assert_goes_on_after_reset(card, stream)
    vm.expect("AER: device recovery successful")


def test_pcie_error_that_cannot_be_recovered(vm, card):
    vm.allow("not ready .* after bus reset")
    card.inject("vanish=on")
    report_pcie_error(vm, card, AER_COMPLETION_TIMEOUT)
    card.wait_until("card_state", "= dead")
    vm.expect("card is dead: its PCIe link has failed")
    card.remove()
    card.inject("vanish=off")
    vm.rescan()
    card.works()


def test_a_fatal_pcie_error_whose_bus_reset_fails(vm, card):
    stream = card.stream()
    with vm.failing("pci_bus_error_reset", -errno.ENOTTY, 1, "any_caller=1"):
        report_pcie_error(vm, card, AER_MALFORMED_TLP)
        stream.gets_enodev()
    vm.expect("subordinate device reset failed")
    vm.expect("card is dead: its PCIe link has")
    assert not card.model()["running"], "the link still carries DMA, and the card still sends"
    # The kernel holds the link for failed, so only a new enumeration brings the card back.
    assert vm.attempt("guest ask 0 reset")[0] and card["card_state"] == "dead"
    stream.result()
    card.remove()
    vm.rescan()
    card.works()


def test_lost_interrupts(card):
    stream = card.stream()
    card.inject("lose-irqs=1000000")
    card.wait_until("lost_interrupts", "-ge 1")
    card.inject("lose-irqs=0")
    card.flows()
    assert stream.result()["gaps"] == 0 and card["resets"] == 0


def test_spurious_interrupts(card):
    card.inject("spurious-irqs=1")
    card.wait_until("interrupts", "= 1")
    stream = card.stream()
    for _ in range(10):
        card.inject("spurious-irqs=1000")
        card.flows(10)
    assert stream.result()["gaps"] == 0 and card["resets"] == 0


@pytest.mark.parametrize("irq", ["msix", "msi"])
def test_alarms_reach_the_process(vm, card, irq):
    card.remove()
    card.inject(f"irq={irq}")
    vm.rescan()
    assert set(vm.run(f"cat {card.device}/msi_irqs/*").split()) == {irq}
    stream = card.stream()
    vm.ask_emulator("set", "retune=ap")
    card.flows()
    card.wait_until("interrupts", "-gt 0")
    assert stream.result()["retuned"]
    card.remove()
    card.inject("irq=msix")
    vm.rescan()
