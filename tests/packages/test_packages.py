# SPDX-License-Identifier: GPL-2.0-or-later
"""The Debian packages: their contents on the host, and under udev and systemd in the VM."""
import json
import os
import shutil
import subprocess
from contextlib import closing
from pathlib import Path

import pytest

from conftest import BIN, ROOT
from initramfs import libraries
from machine import SPLAT, Machine, Setup
from testbed import UNPACKED, Bed

BUILD = BIN.parent
PACKAGES = ["mimolink", "mimolink-dkms", "libmimolink0", "libmimolink-dev",
            "soapysdr0.8-module-mimolink", "python3-mimolink"]
SYSTEMD = ["/lib/systemd/systemd", "/lib/systemd/systemd-journald", "/bin/systemctl",
           "/bin/journalctl", "/sbin/modprobe"]
UNITS = ["systemd-journald.service", "systemd-journald.socket", "modprobe@.service",
         "sysinit.target", "basic.target", "network.target", "shutdown.target"]
BOOT = ("mkdir /new && mount -t tmpfs root /new && tar -xf /bin/root.tar -C /new && "
        "mount -o rbind /dev /new/dev && mount -t sysfs sys /new/sys && "
        "{ unshare -mpf sh -c 'cd /new && mount -t proc proc proc && mount -o move . / && "
        "exec chroot . /lib/systemd/systemd --unit=basic.target' >/dev/null 2>&1 & }")


def run(*command, **kwargs):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, **kwargs)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def package(name):
    return max(BUILD.glob(f"{name}_*.deb"), key=os.path.getmtime)


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    folder = tmp_path_factory.mktemp("packages")
    for name in PACKAGES:
        run("dpkg-deb", "--extract", package(name), folder)
    return folder


def test_lintian_finds_no_error_and_no_warning():
    run("lintian", "--allow-root", "--fail-on", "error,warning", *map(package, PACKAGES))


def test_nothing_depends_on_the_module():
    for name in set(PACKAGES) - {"mimolink-dkms"}:
        assert "dkms" not in run("dpkg-deb", "--field", package(name), "Depends", "Recommends")


def test_a_headless_host_gets_neither_x11_nor_sdr_drivers(tmp_path):
    (tmp_path / "status").touch()
    plan = run("apt-get", "install", "--simulate", "--install-recommends", "-o",
               f"Dir::State::status={tmp_path}/status", "-o", "Dir::Cache::pkgcache=",
               package("mimolink"))
    names = [line.split()[1] for line in plan.splitlines() if line.startswith("Inst ")]
    assert "libsodium23" in names
    assert not [name for name in names if "soapy" in name or name.startswith(("libx11", "libxcb"))]


def test_the_packaged_manual_has_an_index_and_no_dead_link(tree):
    assert (tree / "usr/share/doc/mimolink/index.md").exists()
    run("python3", "-B", ROOT / "scripts/check_links.py", tree / "usr/share/doc/mimolink")


def test_the_packaged_programs_bring_a_link_up(tree):
    with Bed(bin=tree / "usr/bin") as bed:
        assert bed.link()[0].json("status")["carrier"]


def build_with_dkms(tree, kernel, folder):
    headers = (BUILD / "vm" / kernel / "headers").resolve()
    release = (headers / "include/generated/utsrelease.h").read_text().split('"')[1]
    source, = tree.glob("usr/src/mimolink-*")
    folder.mkdir()
    run(UNPACKED / "dkms/usr/sbin/dkms", "build", source.name.replace("-", "/"), "-k", release,
        "--dkmstree", folder, "--sourcetree", source.parent, "--kernelsourcedir", headers,
        "--no-depmod")
    module, = folder.glob("mimolink/*/*/*/module/mimolink.ko")
    return module, release


def make_root(root, tree, modules, release):
    """The least that boots systemd and udev, with the packages' files laid over it."""
    def copy(path):
        target = root / str(path).lstrip("/")
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, target)

    for folder in "dev", "proc", "run", "sys", "tmp", "var/tmp", "var/lib", "usr/bin", "usr/lib":
        (root / folder).mkdir(parents=True)
    for name in "bin", "lib":
        (root / name).symlink_to(f"usr/{name}")
    for source in UNPACKED / "udev", tree:
        run("sh", "-c", 'tar -c -C "$1" . | tar -x --keep-directory-symlink -C "$2"', "-", source,
            root)
    for path in [*SYSTEMD, *(f"/lib/systemd/system/{unit}" for unit in UNITS)]:
        copy(path)
    for program in [*SYSTEMD, root / "bin/udevadm", root / "bin/mimolinkd", root / "bin/mimoctl"]:
        for library in libraries(Path(program)):
            copy(library)
    (root / "lib/modules" / release).mkdir(parents=True)
    for module in modules:
        shutil.copy(module, root / "lib/modules" / release)
    run("depmod", "--basedir", root, release)
    (root / "lib/systemd/system/sysinit.target.wants/systemd-journald.service").symlink_to(
        "../systemd-journald.service")
    (root / "etc/os-release").touch()
    (root / "etc/machine-id").write_text("1" * 32 + "\n")
    (root / "etc/passwd").write_text("root:x:0:0::/:/bin/sh\n")
    (root / "etc/group").write_text("root:x:0:\n")
    run("systemd-sysusers", f"--root={root}")
    (root / "etc/mimolink/mimo0.conf").write_text("address = 10.0.0.1/24\nlock-memory = on\n")
    run("tar", "-cf", f"{root}.tar", "-C", root, ".")


@pytest.mark.parametrize("kernel", ["6.1", "6.12"])
def test_udev_loads_the_dkms_module_and_the_service_carries_a_link(tree, tmp_path, kernel):
    module, release = build_with_dkms(tree, kernel, tmp_path / "dkms")
    make_root(tmp_path / "root", tree, [module, *BUILD.glob(f"vm/{kernel}/modules/*")], release)
    setup = Setup(BUILD, kernel, programs=[tmp_path / "root.tar"], modules=[module],
                  emulator=["--antennas", "1x1", "--channel", "los", "--patience", "1000"])
    with closing(Machine(setup)) as vm:
        vm.start_peer("--address", "10.0.0.2/24")
        vm.run(BOOT)
        vm.wait_for("pidof systemd")
        init = vm.run("pidof systemd | tr ' ' '\\n' | sort -n | head -1")
        root, inside = f"/proc/{init}/root", f"nsenter -t {init} -m -p -r -w "
        try:
            vm.wait_for(inside + "/bin/systemctl is-active mimolinkd@mimo0")
            vm.wait_for("grep -x locked /sys/class/mimolink/mimo0/link/state")
            vm.wait_for("ping -c1 -W60 10.0.0.2")
            assert vm.run(f"stat -c %a:%g {root}/dev/mimo0") == \
                "660:" + vm.run(f"grep ^mimolink: {root}/etc/group | cut -d: -f3")

            status = vm.run("cat /proc/$(pidof mimolinkd)/status")
            assert "CapPrm:\t0000000000005000" in status and "Seccomp:\t2" in status
            assert "Uid:\t0" not in status

            for line, fails in ("rx-gain = -1", False), ("streams = 99", True):
                vm.run(f"echo {line} >>{root}/etc/mimolink/mimo0.conf")
                code, _ = vm.attempt(inside + "/bin/systemctl reload mimolinkd@mimo0")
                assert bool(code) == fails
                assert json.loads(vm.run(inside + "/bin/mimoctl get --json"))["rx-gain"] == -1
            vm.wait_for(inside + "/bin/journalctl -p warning -t mimolinkd | grep mimo0.conf:4:")

            vm.run(inside + "/bin/systemctl stop mimolinkd@mimo0")
            assert vm.run(inside + "/bin/systemctl show -p Result -p NRestarts mimolinkd@mimo0") \
                == "Result=success\nNRestarts=0"
            vm.run(f"test -s {root}/var/lib/mimolink/mimo0.cal")
        finally:
            print(vm.attempt(inside + "/bin/journalctl -n 60 --no-pager")[1], vm.log("console"))
        assert not SPLAT.search(vm.run("dmesg"))
