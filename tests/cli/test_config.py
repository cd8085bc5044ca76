# SPDX-License-Identifier: GPL-2.0-or-later
"""The daemon's file and command line."""
import re
import signal

import pytest

from testbed import Bed, until

CLEAN = """[daemon]
workers = 2

[radio]
frequency = 2.437GHz
tx-gain = -3dB

[link]
mode = open
streams = 1

[chain1]
rx-gain = 1.5
"""
EXPECTED = {"workers": 2, "frequency": 2.437e9, "tx-gain": -3, "mode": "open", "streams": 1,
            "chain1.rx-gain": 1.5, "chain0.rx-gain": 0}
SAVED = {
    "clean": CLEAN.encode(),
    "notepad": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "latin-1 comment": ("# Größe\n" + CLEAN.strip()).encode("latin-1"),
    "typed": ("; ours\n[Daemon]\n\tWORKERS=2 # two\n[ radio ]\n  Frequency : 2437 MHz\n"
              "  TX_Gain = \u22123 dB\n[link]\nmode = \"Open\"\nstreams=1\n"
              "[Chain 1]\nrx_gain\u00a0= 1.5dB\n").encode(),
    "no sections": b"workers=2\nfrequency=2437e6\ntx-gain=-3\nmode=open\nstreams=1\n"
                   b"chain1.rx-gain=1.5\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_gives_the_same_settings(form):
    with Bed() as bed:
        (bed.folder / "ap.conf").write_bytes(SAVED[form])
        assert bed.daemon("ap", "--config", "ap.conf").json("get", *EXPECTED) == EXPECTED


@pytest.mark.parametrize("text, line, words", [
    ("[link]\n\nstreams = 9\n", 3, "1 to 8"),
    ("[link]\nmode = fast\n", 2, "eigen, csi"),
    ("[link]\nmod = open\n", 2, "unknown key 'mod'"),
    ("# x\n[lnik]\n", 2, "daemon, network, radio, link"),
    ("[radio]\nfrequency = 5,18GHz\n", 2, "5,18GHz"),
    ("[radio]\ntx-gain = 3Hz\n", 2, "dB"),
    ("mode = open\nmode = csi\n", 2, "on line 1"),
    ("My settings\n[link]\n", 1, "a comment starts with #"),
    ("[network]\naddress = 10.0.0.1\n", 2, "10.0.0.1/24"),
    ("address = 10.0.0.1/24, fd00::1\n", 1, "'fd00::1' is not"),
    ("bridge = br0\naddress = 10.0.0.1/24\n", 2, "give it to br0"),
    ("[chain2]\nmode = open\n", 2, "tx-gain"),
    ("role = ap\nradio = usb:0\n", 2, "pcie:mimoN"),
    ("radio = soapy:driver=x\n", 1, "needs a frequency"),
    ("user = no-such-user\n", 1, "no user"),
    ("cpus = 1023\n", 1, "no processor 1023"),
    ("streams = 2\nmode = diversity\n", 2, "one stream"),
    ("name = " + "x" * 500 + "\n", 1, "a line has up to"),
])
def test_check_names_the_file_the_line_and_what_is_valid(mimolinkd, tmp_path, text, line, words):
    (tmp_path / "x.conf").write_text(text)
    error = mimolinkd("--check", "x.conf", cwd=tmp_path, status=1).stderr
    assert error.startswith(f"mimolinkd: x.conf:{line}: ")
    assert words in error and error.count("\n") == 1


def test_the_example_is_valid_with_and_without_its_defaults(mimolinkd, tmp_path):
    example = mimolinkd("--example").stdout
    keys = re.findall(r"^  ([a-z][a-z-]*) ", mimolinkd("--help").stdout, re.M)
    assert re.findall(r"^#?([a-z-]+) =", example, re.M) == keys and "receiver" in keys
    assert "\nkey-file = link.key\n" in example
    for text in example, re.sub(r"^#([a-z-]+ = )", r"\1", example, flags=re.M):
        (tmp_path / "x.conf").write_text(text)
        assert "valid" in mimolinkd("--check", tmp_path / "x.conf").stdout


@pytest.mark.parametrize("args, status, words", [
    (["--role", "both"], 2, "ap, sta"),
    (["--set", "mode"], 2, "KEY=VALUE"),
    (["--set", "colour=red"], 2, "frequency"),
    (["--check", "missing.conf"], 1, "No such file"),
    (["--check", "."], 1, "directory"),
])
def test_a_wrong_call_gets_one_line(mimolinkd, tmp_path, args, status, words):
    error = mimolinkd(*args, cwd=tmp_path, status=status).stderr
    assert words in error and error.count("\n") == 1


def test_a_missing_or_busy_radio_gets_one_line():
    with Bed() as bed:
        bed.daemon("ap")
        for args, words in [(["--name", "b", "--radio", "emu:nowhere"], "nowhere"),
                            (["--name", "b", "--radio", "emu:air"], "busy"),
                            (["--radio", "emu:air"], "ap is busy"),
                            (["--role", "sta", "--radio", "emu:air", "-s", "chain5.enable=off"],
                             "no chain 5")]:
            error = bed.run(bed.bin / "mimolinkd", "--tap", "none", *args, status=1).stderr
            assert words in error and error.count("\n") == 1


def test_a_reload_applies_the_edits_or_nothing():
    with Bed() as bed:
        path = bed.folder / "ap.conf"
        path.write_text("mode = open\nrx-gain = 1\n")
        ap = bed.daemon("ap", path)
        ap.ctl("set", "receiver=zf")

        for mistake in "streams = 99", "streams = 3", "frequency = 1MHz":
            path.write_text(f"mode = spread\nrx-gain = 2\n{mistake}\n")
            assert "kept the running settings" in ap.ctl("reload", status=1).stderr
            assert ap.json("get", "mode", "rx-gain") == {"mode": "open", "rx-gain": 1}

        path.write_text("mode = spread\nrx-gain = 2\nworkers = 2\n")
        ap.process.send_signal(signal.SIGHUP)
        until(lambda: "reloaded" in ap.log())
        assert ap.json("get", "mode", "rx-gain", "receiver", "workers") == \
            {"mode": "spread", "rx-gain": 2, "receiver": "zf", "workers": 1}
        assert "the new workers needs a restart" in ap.log()


def test_a_reload_names_the_edits_that_need_a_restart():
    with Bed() as bed:
        path = bed.folder / "ap.conf"
        path.write_text("mtu = 1400\n")
        ap = bed.daemon("ap", path)
        assert ap.ctl("reload").stderr == ""
        path.write_text("workers = 2\nsample-rate = 10M\n")
        for _ in range(2):
            assert ap.ctl("reload").stderr.endswith("daemon: workers, mtu, sample-rate\n")
        assert "needed for the new workers, mtu, sample-rate" in ap.ctl("status").stdout
        path.write_text("mtu = 1400\n")
        assert ap.ctl("reload").stderr == "" and ap.status()["restart_needed"] == []


def test_a_key_that_is_deleted_gets_its_default_back():
    with Bed() as bed:
        path = bed.folder / "ap.conf"
        path.touch()
        ap = bed.daemon("ap", path)
        defaults = ap.json("get")
        assert ap.stop() == 0
        path.write_text("mode = open\nreceiver = mmse\nfrequency = 2.437GHz\ntx-gain = -3\n"
                        "chain0.tx-gain = -1\nchain1.rx-gain = 2\nchain1.enable = off\n")
        ap.start().ctl("set", "receiver=zf")
        path.write_text(path.read_text().replace("chain0.tx-gain = -1", ""))
        ap.ctl("reload")
        assert ap.json("get", "tx-gain", "mode") == {"tx-gain": -3, "mode": "open"}
        path.write_text("")
        ap.ctl("reload")
        assert ap.json("get") == defaults


def test_a_change_to_the_radio_ends_with_the_daemon():
    with Bed() as bed:
        ap = bed.daemon("ap", "--set", "chain0.tx-gain=-1")
        before = ap.json("get")
        ap.ctl("set", "frequency=2.437GHz", "tx-gain=-5", "chain1.rx-gain=2", "chain1.enable=off")
        assert ap.stop() == 0
        assert ap.start().json("get") == before
