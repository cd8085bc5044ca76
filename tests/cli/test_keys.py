# SPDX-License-Identifier: GPL-2.0-or-later
"""mimoctl keygen, the key file, and what a daemon does with it."""
import base64
import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from testbed import NOBODY, PATIENCE, Bed, needs_root, until

KEY = base64.b64encode(bytes(range(32))).decode()
OTHER = base64.b64encode(bytes(range(1, 33))).decode()
CLEAN = f"# ours\nmimolink-keys 1\nroof {KEY}\n"


def secret_file(path, content):
    path.touch(0o600)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def keys_in(path):
    lines = [line.split() for line in path.read_text().splitlines() if not line.startswith("#")]
    assert lines[0] == ["mimolink-keys", "1"]
    return {name: base64.b64decode(key, validate=True) for name, key in lines[1:]}


def test_keygen_writes_a_new_private_key_and_never_replaces_one(mimoctl, tmp_path):
    def keygen(*args, **kwargs):
        return mimoctl("keygen", *args, cwd=tmp_path, umask=0, **kwargs)

    said = keygen("-o", "roof.key", "--add-to", "ap.key").stdout
    (tmp_path / "ap.key").write_text((tmp_path / "ap.key").read_text().strip())
    said += keygen("-o", "b.key", "--name", "barn", "--add-to", "ap.key", "--json").stdout
    ring = keys_in(tmp_path / "ap.key")
    assert ring == keys_in(tmp_path / "roof.key") | keys_in(tmp_path / "b.key")
    assert list(ring) == ["roof", "barn"] and ring["roof"] != ring["barn"]
    assert all(len(key) == 32 and base64.b64encode(key).decode() not in said
               for key in ring.values())
    before = {path: (path.read_text(), path.stat().st_mode) for path in tmp_path.iterdir()}
    assert {mode & 0o777 for _, mode in before.values()} == {0o600}

    for args, status, words in [
            (["-o", "roof.key"], 1, "exists"), ([], 2, "-o FILE"), (["-o", "-"], 2, "never prints"),
            (["-o", "c.key", "--name", "roof", "--add-to", "ap.key"], 1, "has a key called roof"),
            (["-o", "c.key", "--add-to", "nowhere/ap.key"], 1, "No such file"),
            (["-o", "c.key", "--name", "a b"], 2, "letters")]:
        assert words in keygen(*args, status=status).stderr
    assert {path: (path.read_text(), path.stat().st_mode) for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("content", [
    CLEAN.replace("\n", "\r\n").encode("utf-8-sig"), CLEAN.encode("utf-16"),
    f"\n  mimolink-keys\t1\n\troof \t {KEY}  # on the roof", "mimolink-keys 1\n" + CLEAN])
def test_a_key_file_as_people_save_it_is_read(mimolinkd, tmp_path, content):
    path = secret_file(tmp_path / "x.key", content)
    assert mimolinkd("--check", "--role", "sta", "--key-file", path).stderr == ""


@pytest.mark.parametrize("content, words", [
    ("", "it is empty"),
    (KEY, "line 1: a key file starts with"),
    (CLEAN.replace("keys 1", "keys 2"), "has version 2"),
    (CLEAN.replace("roof ", ""), "line 3: a key needs a name"),
    (CLEAN.replace("=", ""), "line 3: the name is not followed by a key"),
    (CLEAN.replace(KEY, KEY[4:]), "line 3: the name is not followed by a key"),
    (CLEAN + f"barn {KEY}", "line 4: an earlier line has the same key"),
    (CLEAN + f"roof {OTHER}", "line 4: an earlier key has the same name"),
    (CLEAN + f"barn {OTHER}", "a station needs one key, and this file has 2"),
    (CLEAN + "".join(f"s{n} {base64.b64encode(bytes([n]) * 32).decode()}\n" for n in range(32)),
     "line 35: a file holds up to 32"),
], ids=lambda value: value[-24:])
def test_a_mistake_is_named_and_no_key_is_quoted(mimolinkd, tmp_path, content, words):
    path = secret_file(tmp_path / "x.key", content)
    error = mimolinkd("--check", "--role", "sta", "--key-file", path, status=1).stderr
    assert words in error and error.count("\n") == 1 and KEY[8:20] not in error


def test_a_daemon_does_not_start_without_a_private_key_file():
    with Bed() as bed:
        def refusal():
            return bed.run(bed.bin / "mimolinkd", "--tap", "none", "--radio", "emu:air",
                           "--key-file", "x.key", status=1).stderr

        assert "x.key: No such file" in refusal()
        for mode in 0o640, 0o604, 0o620:
            secret_file(bed.folder / "x.key", CLEAN).chmod(mode)
            assert "chmod 600 x.key" in refusal()


def test_a_link_says_whether_it_is_open_and_never_shows_its_key():
    with Bed() as bed:
        ap = bed.daemon("ap")
        assert ap.status()["security"] == "open" and "open: anyone" in ap.ctl("status").stdout
        assert "the link is open" in ap.log() and ap.stop() == 0

        (bed.folder / "etc").mkdir()
        (bed.folder / "etc/x.conf").write_text("key-file = x.key\n")
        secret_file(bed.folder / "etc/x.key", CLEAN)
        for daemon in bed.link("etc/x.conf"):
            assert "encrypted, with the key roof" in daemon.ctl("status").stdout
            proc = Path(f"/proc/{daemon.process.pid}")
            shown = daemon.log() + (proc / "cmdline").read_text() + "".join(
                daemon.ctl(command, *flag).stdout for flag in ([], ["--json"])
                for command in ("status", "get", "metrics", "stations", "reload"))
            assert KEY[:12] not in shown and bytes(range(8)).hex() not in shown.lower()
            assert "a reload reads it" in daemon.ctl("set", "key-file=none", status=1).stderr


@needs_root
def test_a_daemon_with_a_key_cannot_be_dumped():
    """The kernel gives the /proc files of a process that it will not dump to root."""
    with Bed("--speed", 0.01) as bed:
        bed.air.chmod(0o666)
        secret_file(bed.folder / "x.key", CLEAN)
        for folder in "run", "state":
            (bed.folder / folder).mkdir()
            (bed.folder / folder).chmod(0o777)
        os.chown(bed.folder / "x.key", NOBODY, NOBODY)
        program = shutil.copy(bed.bin / "mimolinkd", bed.folder)
        for role, args, owner in ("ap", [], NOBODY), ("sta", ["--key-file", "x.key"], 0):
            process = bed.spawn(program, "--role", role, "--radio", "emu:air", "--tap", "none",
                                *args, user=NOBODY, group=NOBODY, stderr=subprocess.PIPE)
            assert f"{role} on emu:air" in process.stderr.readline()
            assert Path(f"/proc/{process.pid}/mem").stat().st_uid == owner
        assert re.search("core file size +0 +0 ", Path(f"/proc/{process.pid}/limits").read_text())


@pytest.mark.parametrize("ap_key, sta_key", [(KEY, OTHER), (KEY, None), (None, KEY)],
                         ids=["different", "only the AP's", "only the station's"])
def test_keys_that_do_not_match_are_named_and_the_link_never_opens(ap_key, sta_key):
    def start(role, key):
        path = secret_file(bed.folder / f"{role}.key", f"mimolink-keys 1\nroof {key}\n")
        return bed.daemon(role, "--key-file", path if key else "none")

    with Bed() as bed:
        ends = start("ap", ap_key), start("sta", sta_key)
        # A station that hears that its AP is of the other kind need not ask it.
        for daemon in ends if ap_key and sta_key else ends[1:]:
            until(lambda: "key" in daemon.status()["reason"], f"{daemon.role}'s reason")
        bed.wait_air(0.1)
        for daemon in ends:
            assert not daemon.status()["carrier"] and daemon.count("locks") == 0


def test_a_reload_never_opens_the_link():
    with Bed() as bed:
        conf, keys = bed.folder / "x.conf", secret_file(bed.folder / "x.key", CLEAN)
        conf.write_text("key-file = x.key\n")
        ap, sta = bed.link(conf)

        keys.write_text(CLEAN + "damaged\n")
        assert "kept the running settings" in ap.ctl("reload", status=1).stderr
        conf.write_text("")
        assert "restart of the daemon: key-file" in ap.ctl("reload").stderr
        bed.wait_air(0.05)
        assert (ap.status()["security"], ap.count("joins")) == ("encrypted", 1)

        conf.write_text("key-file = x.key\n")
        keys.write_text("mimolink-keys 1\n")
        ap.process.send_signal(signal.SIGHUP)
        sta.wait_state("searching")
        assert sta.stop() == 0
        sta.start("--key-file", "none")
        bed.wait_air(0.1)
        status = ap.status()
        assert (status["security"], status["keys"], status["stations"]) == ("encrypted", 0, [])
        assert "no station can join" in ap.log()

        assert sta.stop() == 0
        keys.write_text(CLEAN)
        sta.start()
        ap.ctl("reload")
        ap.ctl("stations", "--wait", PATIENCE)
