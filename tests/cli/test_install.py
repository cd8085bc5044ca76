# SPDX-License-Identifier: GPL-2.0-or-later
"""What "make install" puts in place."""
import os
import re
import shutil
import subprocess
import sys

import pytest

from conftest import BIN, ROOT
from testbed import Bed

PAGES = ["man1/mimoctl.1", "man1/mimoemu.1", "man5/mimolinkd.conf.5", "man8/mimolinkd.8"]


def run(*command, **kwargs):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, **kwargs)
    assert result.returncode == 0, result.stdout + result.stderr
    return result


def install(*variables):
    outer = "MAKEFLAGS", "MAKELEVEL", "MFLAGS", "DESTDIR"
    run("make", "-C", ROOT, "install", f"BUILD={os.path.relpath(BIN.parent, ROOT)}", *variables,
        env={key: value for key, value in os.environ.items() if key not in outer})


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prefix")
    install(f"PREFIX={folder}")
    return folder


def test_destdir_moves_the_files_and_shows_in_none(tmp_path):
    install(f"DESTDIR={tmp_path}", "PREFIX=/opt/radio")
    assert os.listdir(tmp_path) == ["opt"]
    root = tmp_path / "opt/radio"
    assert "ExecStart=/opt/radio/bin/mimolinkd " in \
        (root / "lib/systemd/system/mimolinkd@.service").read_text()
    for name in ("lib/udev/rules.d/70-mimolink.rules", "src/mimolink-*/kernel/Kbuild",
                 "share/doc/mimolink/examples/mimolinkd.conf"):
        assert list(root.glob(name)), name
    assert not [path for path in root.rglob("*")
                if path.is_file() and bytes(tmp_path) in path.read_bytes()]


def test_the_installed_programs_bring_a_link_up(prefix):
    with Bed(bin=prefix / "bin") as bed:
        bed.run(bed.bin / "mimoctl", "keygen", "-o", "link.key")
        ap, _ = bed.link(shutil.copy(prefix / "share/doc/mimolink/examples/mimolinkd.conf",
                                     bed.folder))
        assert ap.status()["security"] == "encrypted"
        assert ap.ctl("status").stdout.startswith("ap: locked\n")


def test_the_installed_manual_has_an_index_of_every_page_and_no_dead_link(prefix):
    manual = prefix / "share/doc/mimolink"
    run(sys.executable, "-B", ROOT / "scripts/check_links.py", manual)
    linked = set(re.findall(r"\]\(([^)#]+)", (manual / "index.md").read_text()))
    assert {page.name for page in manual.glob("*.md")} - linked == {"index.md"}


def test_the_programs_run_without_cairo_and_soapysdr(prefix, tmp_path):
    for program in (prefix / "bin").iterdir():
        assert not re.search("cairo|libX|SoapySDR", run("ldd", program).stdout), program
    # The loader finds these first, and can load neither.
    for library in "libcairo.so.2", "libSoapySDR.so.0.8":
        (tmp_path / library).touch()
    with Bed(bin=prefix / "bin") as bed:
        bed.env["LD_LIBRARY_PATH"] = str(tmp_path)
        bed.link()
        error = bed.run(bed.bin / "mimolinkd", "--name", "b", "--radio", "soapy:driver=mimolink",
                        "--tap", "none", "--set", "frequency=5GHz", status=1).stderr
        assert "a soapy: radio needs SoapySDR" in error
        plot = subprocess.run([bed.bin / "mimoctl", "csi", "plot", "-o", tmp_path / "x.svg",
                               ROOT / "tests/released/0.1.0/channel.csv"], env=bed.env,
                              capture_output=True, text=True)
        assert plot.returncode and "needs the packages libcairo2" in plot.stderr


def test_systemd_accepts_the_service_and_finds_it_confined(prefix):
    unit = prefix / "lib/systemd/system/mimolinkd@.service"
    environment = {**os.environ, "MANPATH": str(prefix / "share/man")}
    result = run("systemd-analyze", "verify", unit.with_stem("mimolinkd@mimo0"), env=environment)
    assert "mimolinkd" not in result.stdout + result.stderr
    run("systemd-analyze", "security", "--offline=true", "--threshold=30", unit)


@pytest.mark.parametrize("page", PAGES)
def test_a_man_page_renders_without_warnings(prefix, page):
    result = run("groff", "-man", "-ww", "-Tutf8", prefix / "share/man" / page)
    assert result.stderr == "" and not re.search("@[A-Z]+[ @]", result.stdout)


def test_the_man_pages_have_every_command_and_key(prefix, mimoctl, mimolinkd):
    def text(page):
        return (prefix / "share/man" / page).read_text().replace("\\-", "-")

    for command in re.findall(r"^  (\w+) ", mimoctl("--help").stdout, re.M):
        assert f"\n.SS {command}" in text("man1/mimoctl.1")
    for key in re.findall(r"^  ([a-z][a-z-]*) ", mimolinkd("--help").stdout, re.M):
        assert f"&{key}\\fR" in text("man5/mimolinkd.conf.5")


@pytest.mark.parametrize("line, words", [
    ("mimoctl st", ["status", "stations"]),
    ("mimoctl csi ca", ["calibrate", "capacity"]),
    ("mimoctl record --ch", ["--channel"]),
    ("mimoctl set rec", ["receiver="]),
    ("mimoctl set mode=c", ["csi", "codebook"]),
    ("mimoctl set streams=", ["auto"]),
    ("mimoctl get freq", ["frequency"]),
    ("mimoctl chain 0 e", ["enable="]),
    ("mimolinkd --role ", ["ap", "sta"]),
    ("mimolinkd --set work", ["workers="]),
    ("mimoemu set dop", ["doppler="]),
    ("mimoctl set chain1.tx", ["chain1.tx-gain="]),
    ("mimoctl csi delay --method e", ["entropy"]),
    ("mimoemu link --channel tgn", ["tgn-b", "tgn-d", "tgn-e"]),
    ("mimoemu link --set rec", ["receiver="]),
    ("mimoemu link --air rece", []),
])
def test_bash_completes(prefix, line, words):
    program = line.split()[0]
    script = '. "$1"; COMP_LINE=$2 COMP_POINT=${#2}; _mimolink "$3"; echo "${COMPREPLY[@]}"'
    result = run("bash", "-c", script, "-", prefix / "share/bash-completion/completions" / program,
                 line, program, env={"PATH": f"{prefix}/bin:/usr/bin:/bin"})
    assert result.stdout.split() == words
