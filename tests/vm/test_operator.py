# SPDX-License-Identifier: GPL-2.0-or-later
"""What an operator sees of a card, and what its board tells the driver."""
import json
import re
import struct

import pytest
import yaml

from bench import Job
from conftest import ROOT


def listing(vm):
    return json.loads(vm.run("mimoctl list --json 2>/dev/null"))["cards"]


@pytest.mark.parametrize("check", ["events", "status", "params"])
def test_interface(vm, check):
    vm.run(f"guest {check}")


def test_the_module_loads_by_its_pci_alias(vm, card):
    vm.run("rmmod mimolink")
    vm.run(f"modprobe $(cat {card.device}/modalias)")
    assert card["board"] == "reference"


def test_list_finds_cards_with_and_without_the_driver(vm, card):
    card.unbind()
    unbound, bound = listing(vm)
    assert (unbound["address"], unbound["driver"], unbound["name"]) == (card.address, None, None)
    assert (unbound["pcie_speed_gts"], unbound["pcie_width"]) == (5, 4)
    assert (bound["name"], bound["driver"], bound["chains"]) == ("mimo1", "mimolink", 8)
    assert (bound["needed_mbps"], bound["pcie_too_slow"]) == (8 * 20 * 32, False)


def test_list_warns_of_a_slow_link(vm):
    assert "warning" not in vm.run("mimoctl list")
    for card in vm.cards:
        card.inject("pcie-generation=1", "pcie-lanes=1")
    table = vm.run("mimoctl list")
    assert table.count("2.5 GT/s x1") == 2 and table.count("warning") == 1
    assert "mimo1 is too slow: 8 chains at 20 MS/s need 5.12 Gb/s" in table
    for card in vm.cards:
        card.inject("pcie-generation=2", "pcie-lanes=4")


def test_sensors_shows_the_card_and_its_chains(vm):
    chip = json.loads(vm.run("sensors -j"))["mimolink-pci-0200"]
    del chip["Adapter"]
    assert list(chip) == ["card", "north", "east", "south", "unused", "west", "chain5", "chain6",
                          "chain7"]
    assert all(30 < value < 70 for sensor in chip.values() for value in sensor.values())


def test_the_board_is_read_from_acpi(vm):
    card = vm.cards[1]
    assert vm.run(f"cat {card.path}/chain*/wired").split() == list("11101000")
    assert vm.run(f"cat {card.path}/chain*/enable").split() == list("11101000")
    assert (card["chain2/label"], card["chain2/cable_delay"]) == ("south", "4.200")
    assert "no antenna on that chain" in vm.attempt("guest ask 1 chain-set chain=3 enable=1")[1]


def test_the_tx_gain_limit_is_enforced(vm):
    card = vm.cards[1]
    assert card["tx_gain_limit"] == card["chain0/tx_gain"] == "-6.000"
    vm.run("guest ask 1 chain-set chain=0 tx-gain=-7000")
    status, message = vm.attempt("guest ask 1 chain-set chain=0 tx-gain=-5999")
    assert status == 1 and "above this board's tx_gain_limit" in message
    assert card["chain0/tx_gain"] == "-7.000"
    # The other card has no such property.
    vm.run("guest ask 0 chain-set chain=0 tx-gain=20000")


def test_the_daemon_keeps_to_the_board(vm):
    card = vm.cards[1]
    daemon = "mimolinkd --role sta --radio pcie:mimo1 --set tap=none"
    status, message = vm.attempt(f"{daemon} --set tx-gain=0")
    assert status == 1 and "above this board's tx_gain_limit" in message
    card.inject("pattern=off")
    job = Job(vm, f"{daemon} --set tx-gain=-8")
    card.wait_until("link/state", "= searching")
    status, message = vm.attempt("mimoctl chain 1 tx-gain=-5")
    assert status == 1 and "above this board's tx_gain_limit" in message
    assert card["chain1/tx_gain"] == "-8.000"
    assert job.end()[0] == 0


def test_properties_that_do_not_fit_the_card_fail_the_probe(vm):
    card = vm.cards[1]
    vm.allow(f"mimolink:? .*{card.address}")
    card.unbind()
    card.inject("chains=4")
    assert not card.bind()
    vm.expect("invalid property mimolink,wired-chains")
    card.inject("chains=auto")


def test_sysfs_is_read_only_and_as_documented(vm, card):
    listed = vm.run(f"cd {card.path}; stat -c '%a:%n' * link/* chain0/*; cd /").split()
    files = {re.sub(r"(chain|stream)\d", r"\1K", entry[4:]) for entry in listed
             if entry.startswith("444:")}
    documented = re.findall(r"^What:\s+/sys/class/mimolink/mimoN/(\S+)",
                            (ROOT / "Documentation/ABI/sysfs-class-mimolink").read_text(), re.M)
    assert files - {"dev"} == set(documented)
    assert [entry for entry in listed if entry.startswith(("6", "2"))] == ["644:uevent"]


def decode(sets, name, pairs):
    """Attributes by name, from their numbers and bytes, as the specification has them."""
    formats = dict(u32="<I", s32="<i", u64="<Q")
    decoded = {}
    for number, data in pairs:
        spec = sets[name][number - 1]
        if spec["type"] == "nest":
            inner = [(kind, data[at + 4:at + length]) for at in range(0, len(data), 8)
                     for length, kind in [struct.unpack_from("<HH", data, at)]]
            decoded.setdefault(spec["name"], []).append(
                decode(sets, spec["nested-attributes"], inner))
        elif spec["type"] == "string":
            decoded[spec["name"]] = data.rstrip(b"\0").decode()
        elif spec["type"] != "pad":
            decoded[spec["name"]], = struct.unpack(formats[spec["type"]], data)
    return decoded


def test_netlink_replies_are_as_specified(vm):
    spec = yaml.safe_load((ROOT / "Documentation/netlink/specs/mimolink.yaml").read_text())
    sets = {each["name"]: each["attributes"] for each in spec["attribute-sets"]}
    listed = {op["name"]: op.get("do", {}).get("reply") for op in spec["operations"]["list"]}

    def ask(command, *arguments):
        lines = vm.run(f"guest ask 1 {command} {' '.join(arguments)}").split()
        return decode(sets, "mimolink", [(int(number), bytes.fromhex(data)) for number, data
                                         in (line.split(":") for line in lines)])

    card, chain = ask("card-get"), ask("chain-get", "chain=2")
    only_with_a_link = {"stream", "calibration-age", "calibration-residual"}
    assert set(card) == set(listed["card-get"]["attributes"]) - only_with_a_link
    assert set(chain) == set(listed["chain-get"]["attributes"])
    assert card["tx-band"] == [dict(low=5725000, high=5875000), dict(low=2400000, high=2483500)]
    assert (card["rx-gain-min"], card["locked"], card["reference-frequency"]) == (-40000, 1, 10**7)
    assert (chain["label"], chain["tx-gain-achieved"]) == ("south", -6000)
