# SPDX-License-Identifier: GPL-2.0-or-later
"""An AP with several stations: traffic, keys, settings and a change of frequency."""
import json
import re
import signal
import subprocess

import pytest

from testbed import PATIENCE, Bed, needs_network, slow, until


def frequencies(*daemons):
    return {daemon.status()["radio"]["frequency_hz"] for daemon in daemons}


@needs_network
class TestFourStations:
    @pytest.fixture(scope="class")
    def cell(self):
        with Bed("--antennas", "2x1", "--stations", 4, "--speed", 0.1) as bed:
            yield bed, *bed.cell(4, network=True)

    def test_they_are_listed_everywhere(self, cell):
        bed, ap, stations = cell
        listed = {entry["key_name"]: entry for entry in ap.json("stations")}
        table = bed.run(bed.bin / "mimoctl", "stations").stdout
        status, metrics = ap.ctl("status").stdout, ap.ctl("metrics").stdout
        assert "4 joined, 4 locked" in status and 'mimolink_stations{daemon="ap"} 4\n' in metrics
        for station in stations:
            link, = json.loads(station.run("ip", "-json", "link", "show", "mimolink0").stdout)
            entry = listed[station.name]
            assert (entry["address"], entry["chains"]) == (link["address"], 1)
            assert entry["snr_db"] == pytest.approx(30, abs=8) and entry["rx"]["mbps"] > 0
            for text in table, status:
                assert re.search(f"{link['address']} locked .* {station.name}", text)
            assert f'mimolink_station_locked{{daemon="ap",station="{link["address"]}",' \
                f'key="{station.name}"}} 1\n' in metrics
        assert "only 4 of 5" in ap.ctl("stations", "--count", 5, "--wait", 0.1, status=1).stderr

    def test_they_reach_each_other_through_the_ap(self, cell):
        _, ap, stations = cell
        for source, target in zip(stations, stations[1:] + stations[:1]):
            source.ping(target, size=3000)
        assert ap.count("packets_forwarded") >= 4 * 2 * 3

    def test_iperf3_reaches_all_at_once(self, cell):
        bed, ap, stations = cell
        for station in stations:
            ap.ping(station)
            server = bed.spawn(*station.enter, "iperf3", "--server", "--one-off", "--forceflush",
                               stdout=subprocess.PIPE)
            until(lambda: "listening" in server.stdout.readline())
        clients = [bed.spawn(*ap.enter, "iperf3", "--client", station.address, "--bytes", "2M",
                             "--window", "128K", "--json", stdout=subprocess.PIPE)
                   for station in stations]
        for client, station in zip(clients, stations):
            report = json.loads(client.communicate(timeout=PATIENCE)[0])
            assert report["end"]["sum_received"]["bytes"] > 1.5e6
            # Each got its own traffic, and not a copy of the others'.
            assert 1.5e6 < station.count("bytes_delivered") < 3e6

    def test_a_removed_key_ends_that_link_and_no_other(self, cell):
        bed, ap, (gone, *others) = cell
        locks = [station.count("locks") for station in others]
        ring = bed.folder / "ap.key"
        ring.write_text(re.sub(f"^{gone.name} .*\n", "", ring.read_text(), flags=re.M))
        ap.ctl("reload")
        assert sorted(entry["key_name"] for entry in ap.json("stations")) == \
            [station.name for station in others]
        until(lambda: not (s := gone.status())["carrier"] and "key" in s["reason"])
        until(lambda: re.search("(wrong|unknown|another|no) key|key that", ap.log()))
        for station in others:
            ap.ping(station)
        assert [station.count("locks") for station in others] == locks


@pytest.fixture
def cell():
    with Bed("--antennas", "2x1", "--stations", 2, "--speed", 0.1) as bed:
        yield bed, *bed.cell(2)


def test_a_setting_reaches_the_links_of_its_daemon_and_ends_with_it(cell):
    bed, ap, stations = cell

    def wait_for(key, *values):
        until(lambda: [s.json("get", key)[key] for s in stations] == list(values), values)

    ap.ctl("set", "rate=0")
    stations[1].ctl("set", "mode=diversity")
    wait_for("rate", 0, 0)
    until(lambda: {s["key_name"] for s in ap.json("stations") if s["mode"] == "diversity"} ==
          {stations[1].name})
    wait_for("mode", "auto", "diversity")
    assert all("rate" in station.log() for station in stations) and "mode" in ap.log()

    assert ap.stop() == 0
    ap.start().ctl("stations", "--count", 2, "--wait", PATIENCE)
    wait_for("rate", "auto", "auto")
    wait_for("mode", "auto", "diversity")
    assert ap.json("get", "rate") == {"rate": "auto"}

    ap.ctl("set", "receiver=zf")
    assert stations[1].stop() == 0
    stations[1].start().wait_state("locked")
    wait_for("receiver", "zf", "zf")
    wait_for("mode", "auto", "auto")


def test_the_stations_follow_a_retune_and_find_the_ap_after_any_restart(cell):
    bed, ap, stations = cell

    def all_meet_at(frequency):
        until(lambda: frequencies(ap, *stations) == {frequency} and
              all(s.status()["state"] == "locked" for s in stations), frequency)

    with ap.connect() as connection:
        connection.socket.sendall(b'{"version": 1, "command": "set", "settings": '
                                  b'{"frequency": 5.5e9}}\n{"version": 1, "command": "status"}\n')
        moved, status = (json.loads(connection.lines.readline())["result"] for _ in range(2))
    assert moved["frequency"] == status["radio"]["frequency_hz"] == 5.5e9
    all_meet_at(5.5e9)
    for station, how in zip(stations, (signal.SIGTERM, signal.SIGKILL)):
        until(station.calibration.with_suffix(".cal.frequency").exists)
        station.stop(how)
        station.start()
    all_meet_at(5.5e9)
    assert ap.stop() == 0
    ap.start()
    all_meet_at(5.18e9)
    until(lambda: not list(bed.folder.glob("state/*.frequency")))


@slow
def test_all_return_if_a_station_does_not_arrive(cell):
    bed, ap, stations = cell
    assert "frequency" in ap.ctl("set", "frequency=1MHz", "mode=open", status=1).stderr
    assert ap.json("get", "mode") == {"mode": "auto"}

    # Air time is held, so that the AP cannot have missed the station before it moves.
    bed.set_air("speed=1e-5")
    stations[1].stop(signal.SIGKILL)
    move = bed.spawn(bed.bin / "mimoctl", "set", "ap", "frequency=5.5GHz", stderr=subprocess.PIPE)
    until(lambda: ap.status()["retuning"])
    assert "under way" in ap.ctl("set", "frequency=5.6GHz", status=1).stderr
    bed.set_air("speed=1")
    assert "all returned to 5.18 GHz" in move.communicate(timeout=PATIENCE)[1]
    assert move.returncode == 1
    until(lambda: frequencies(ap, stations[0]) == {5.18e9} and stations[0].status()["carrier"])
