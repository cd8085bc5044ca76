# SPDX-License-Identifier: GPL-2.0-or-later
"""Wrong uses of the driver. The checks themselves are in guest/."""
import pytest


@pytest.mark.parametrize("check", ["cursors", "mmap", "partial-unmap", "fork", "second-opener",
                                   "malformed", "unprivileged"])
def test_misuse_does_no_harm(vm, card, check):
    vm.allow(r"netlink: .*(bytes leftover|invalid length)|nla.*callbacks suppressed")
    card.inject("pattern=on")
    vm.run(f"guest {check}")
    assert (card["card_state"], card["link/state"], card["faults"]) == ("idle", "down", 0)


def test_a_killed_process_stops_the_card(card):
    stream = card.stream()
    assert card.model()["running"]
    stream.end("KILL")
    assert not card.model()["running"]
    card.works()


def test_an_open_card_keeps_the_module_loaded(vm, card):
    stream = card.stream()
    card.unbind()
    stream.gets_enodev()
    assert vm.attempt("rmmod mimolink")[0]
    stream.result()
