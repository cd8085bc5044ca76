# SPDX-License-Identifier: GPL-2.0-or-later
"""The daemon's network interface: its addresses, its bridge and its MTU."""
import json

from testbed import ADDRESS, PATIENCE, Bed, Daemon, needs_network, until

pytestmark = needs_network


def interface(daemon):
    return json.loads(daemon.run("ip", "-json", "address", "show", "mimolink0").stdout)[0]


def addresses(daemon):
    return [(a["local"], a["prefixlen"], a.get("broadcast")) for a in interface(daemon)["addr_info"]
            if a["scope"] == "global"]


def without_address(bed, role, *args):
    daemon = Daemon(bed, role, [], network=True)
    daemon.args = list(args)
    return daemon


def test_several_addresses_come_from_a_list_or_from_repeating_the_key():
    with Bed("--speed", 0.01) as bed:
        (bed.folder / "ap.conf").write_text("address = 10.0.0.1/24, 10.1.0.1/16\n"
                                            "address = 10.2.0.1/31 10.0.0.9/24\n")
        ap = without_address(bed, "ap", "ap.conf").start()
        assert sorted(addresses(ap)) == [
            ("10.0.0.1", 24, "10.0.0.255"), ("10.0.0.9", 24, "10.0.0.255"),
            ("10.1.0.1", 16, "10.1.255.255"), ("10.2.0.1", 31, None)]
        assert ap.stop() == 0
        ap.start("--address", "10.3.0.1/24", "--address", "fd00::1/64")
        assert addresses(ap) == [("10.3.0.1", 24, "10.3.0.255"), ("fd00::1", 64, None)]


def add_bridge(daemon):
    daemon.run("ip", "link", "add", "br0", "up", "type", "bridge")
    daemon.run("ip", "address", "add", ADDRESS["ap"] + "/24", "dev", "br0")


def test_the_interface_is_in_its_bridge_again_after_a_restart():
    with Bed() as bed:
        ap = bed.ap = without_address(bed, "ap", "--bridge", "br0").start()
        bed.sta = bed.daemon("sta", network=True)
        until(lambda: "there is no bridge br0" in ap.log())
        add_bridge(ap)
        bed.ping(count=1)
        assert ap.stop() == 0
        assert interface(ap.start())["master"] == "br0"
        bed.ping(count=1)
        ap.run("ip", "link", "delete", "br0")
        add_bridge(ap)
        until(lambda: interface(ap).get("master") == "br0")


def test_a_bridge_that_is_none_or_is_not_configured_is_named():
    with Bed("--speed", 0.01) as bed:
        ap = without_address(bed, "ap").start()
        add_bridge(ap)
        ap.run("ip", "link", "set", "mimolink0", "master", "br0")
        until(lambda: "set bridge=br0, or a restart takes it out" in ap.log())
        assert "lo is not a bridge" in ap.run(bed.bin / "mimolinkd", "--role", "sta", "--radio",
                                              "emu:air", "--bridge", "lo", status=1).stderr


def test_an_mtu_that_the_link_cannot_carry_is_lowered_and_logged():
    with Bed() as bed:
        ap, sta = bed.link(network=True)
        bed.ping(count=1)
        for daemon in ap, sta:
            daemon.run("ip", "link", "set", "mimolink0", "mtu", 16000)
            until(lambda: "an MTU of 16000 is more than the link carries" in daemon.log())
            assert interface(daemon)["mtu"] == 9198
        ap.run("ping", "-c1", "-W", PATIENCE, "-s", 15000, ADDRESS["sta"])
