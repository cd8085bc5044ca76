# SPDX-License-Identifier: GPL-2.0-or-later
"""A QEMU guest with emulated cards. It needs neither KVM nor root, and has no network."""
import json
import os
import re
import shutil
import socket
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Optional, Sequence

import initramfs

# Only there to end a hang: a loaded host is many times slower than an idle one.
TIMEOUT = 900
AP_ADDRESS = "10.99.0.1"
STA_ADDRESSES = ("10.99.0.2", "10.99.0.3")
STA_ADDRESS = STA_ADDRESSES[0]
FIRST_CARD_FD = 100
# A round trip can be slow, and a peer drops its answer until its interface is up.
KEEP_ASKING_ARP = (f"echo {TIMEOUT} | "
                   "tee /proc/sys/net/ipv4/neigh/mimolink0/[mu]cast_solicit >/dev/null")
STATUS = re.compile(rb"\n@status (\d+)\n$")
SEND_AGAIN = 256
# Whatever the kernel logs as a warning or worse, from a checker or an oops.
SPLAT = re.compile(r"WARNING|BUG|Oops|Call Trace|general protection|kmemleak: .*new suspected|"
                   r"DMA-API: \S+ \S+:|DMAR: .*fault|Kernel panic|blocked for more than")


class MachineError(Exception):
    pass


def stop(process: Optional[subprocess.Popen[bytes]]) -> None:
    if process:
        process.terminate()
        process.wait()


def find_qemu(build: Path) -> str:
    """Debian 12's, which a newer system has in the build tree."""
    unpacked = build / "debian12/bin/qemu-system-x86_64"
    return str(unpacked) if unpacked.exists() else unpacked.name


def kernel_release(build: Path, kernel: str) -> str:
    """What "uname -r" says in that kernel."""
    header = build / "vm" / kernel / "headers/include/generated/utsrelease.h"
    return header.read_text().split('"')[1]


@dataclass
class Setup:
    build: Path
    kernel: str
    cards: str = "ap"  # or "both"
    emulator: Sequence[str] = ()
    iommu: bool = False
    # Only the first is online: QEMU's proxy device deadlocks if two reach a card at once.
    cpus: int = 1
    programs: Sequence[Path] = ()
    driver: Optional[Path] = None  # in place of the mimolink.ko built for the kernel
    modules: Sequence[Path] = ()
    acpi_table: Optional[Path] = None
    kernel_options: str = ""


class Machine:
    """Runs from its creation until close()."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.bin = setup.build.resolve() / "bin"
        self.folder = Path(tempfile.mkdtemp(prefix="mimolink-vm."))
        self.socket = self.folder / "emu.sock"
        self.emulator: Optional[subprocess.Popen[bytes]] = None
        self.peers: list[subprocess.Popen[bytes]] = []
        self.shell, guest_shell = socket.socketpair()
        self.qmp, guest_qmp = socket.socketpair()
        try:
            with guest_shell, guest_qmp:
                self._boot(guest_shell.fileno(), guest_qmp.fileno())
            self.shell.settimeout(TIMEOUT)
            self.qmp.settimeout(TIMEOUT)
            self._receive("boot")
            self.qmp_lines = self.qmp.makefile("rw")
            self.qmp_lines.readline()
            self.ask_qemu("qmp_capabilities")
            if setup.iommu:
                self._plug_cards()
        except BaseException:
            self.close()
            raise

    def _boot(self, shell: int, qmp: int) -> None:
        setup = self.setup
        kernel = setup.build / "vm" / setup.kernel
        release = kernel_release(setup.build, setup.kernel)
        driver = setup.driver or kernel / "mimolink.ko"
        initramfs.build(self.folder / "initramfs", setup.programs,
                        [*kernel.glob("modules/*.ko"), driver, *setup.modules], release)
        options = ("console=ttyS0 loglevel=5 panic=-1 oops=panic mitigations=off no_timer_check "
                   "tsc=reliable cryptomgr.notests nosoftlockup swiotlb=2048 maxcpus=1 "
                   "rcupdate.rcu_cpu_stall_suppress=1 " + setup.kernel_options)
        # Half of the memory lies above 4 GiB, and the kernel hands that out first.
        qemu = [find_qemu(setup.build), "-nodefaults", "-no-user-config", "-no-reboot",
                "-display", "none", "-accel", "tcg", "-cpu", "max,la57=off",
                "-smp", str(setup.cpus), "-M", "q35,memory-backend=ram,max-ram-below-4g=512M",
                "-m", "1G", "-object", "memory-backend-memfd,id=ram,size=1G,share=on",
                "-kernel", str(kernel / "vmlinux"), "-initrd", str(self.folder / "initramfs"),
                "-serial", f"file:{self.folder}/console.log",
                "-chardev", f"socket,id=shell,fd={shell}", "-serial", "chardev:shell",
                "-chardev", f"socket,id=qmp,fd={qmp}", "-mon", "qmp,mode=control"]
        if setup.iommu:
            qemu += ["-device", "intel-iommu,intremap=off"]
            options += " intel_iommu=on iommu.strict=1 iommu.forcedac=1"
        if setup.acpi_table:
            qemu += ["-acpitable", f"file={setup.acpi_table}"]
        with (self.folder / "emulator.log").open("w") as log:
            self.emulator = subprocess.Popen(
                [self.bin / "mimoemu", "serve", self.socket, *setup.emulator,
                 "--qemu", setup.cards, *["--hotplug"] * setup.iommu, "--", *qemu,
                 "-append", options],
                stdin=subprocess.DEVNULL, stdout=log, stderr=log, pass_fds=(shell, qmp))

    def _plug_cards(self) -> None:
        """QEMU 7.2 can use freed memory if the IOMMU is turned on beside a proxy device."""
        sides = {"ap": [0], "sta": [1], "both": [0, 1]}[self.setup.cards]
        self.ask_qemu("stop")
        for side in sides:
            self.ask_qemu("device_add", driver="x-pci-proxy-dev", id=f"mimo{side}",
                          bus=f"mimo-port{side}", fd=str(FIRST_CARD_FD + side))
        self.ask_qemu("cont")
        self.run("echo 1 >/sys/bus/pci/rescan")

    def log(self, name: str) -> str:
        """The log of the "console", the "emulator" or a station: "sta0", "sta1"."""
        path = self.folder / f"{name}.log"
        return path.read_text(errors="replace").strip() if path.exists() else ""

    def _receive(self, what: str) -> tuple[int, str]:
        data = b""
        while not (end := STATUS.search(data, max(len(data) - 20, 0))):
            try:
                more = self.shell.recv(65536)
            except OSError:
                more = b""
            if not more:
                cause = f"{self.log('console')[-4000:]}\n{self.log('emulator')}".strip()
                raise MachineError(f"the VM stopped or hung during {what}: {cause}")
            data += more
        return int(end[1]), data[:end.start()].decode(errors="replace").strip()

    def attempt(self, line: str) -> tuple[int, str]:
        """Run one line in the guest's shell. Returns its exit status and output."""
        while True:
            self.shell.sendall(f"@run {line}\n".encode())
            status, output = self._receive(f"'{line}'")
            if status != SEND_AGAIN:
                return status, output

    def run(self, line: str) -> str:
        """As attempt(), for a line that must succeed."""
        status, output = self.attempt(line)
        if status:
            raise MachineError(f"'{line}' failed with status {status}: {output}")
        return output

    def wait_for(self, condition: str, seconds: float = TIMEOUT) -> None:
        """Repeat a line until it succeeds."""
        deadline = time.monotonic() + seconds
        pause = 0.02
        while self.attempt(condition)[0]:
            if time.monotonic() > deadline:
                raise MachineError(f"'{condition}' did not come true in {seconds:g} s")
            time.sleep(pause)
            pause = min(1.3 * pause, 0.5)

    def ask_qemu(self, command: str, **arguments: str) -> Any:
        print(json.dumps({"execute": command, "arguments": arguments}), file=self.qmp_lines,
              flush=True)
        while "event" in (reply := json.loads(self.qmp_lines.readline())):
            pass
        if "error" in reply:
            raise MachineError(f"QEMU refused {command}: {reply['error']['desc']}")
        return reply["return"]

    def ask_emulator(self, command: str, *arguments: str) -> str:
        """Run "mimoemu set" or "mimoemu status" on this machine's emulator."""
        result = subprocess.run([self.bin / "mimoemu", command, self.socket, *arguments],
                                capture_output=True, text=True)
        if result.returncode:
            raise MachineError(result.stderr.strip())
        return result.stdout

    def start_peer(self, *options: str) -> None:
        """Run one more station's daemon on the host, in a network namespace of its own."""
        name, address = f"sta{len(self.peers)}", STA_ADDRESSES[len(self.peers)]
        unshare = ["unshare", "--net"] + (["--map-root-user"] if os.geteuid() else [])
        with (self.folder / f"{name}.log").open("w") as log:
            self.peers.append(subprocess.Popen(
                [*unshare, self.bin / "mimolinkd", "--role", "sta", "--name", name,
                 "--radio", f"emu:{self.socket}", "--address", f"{address}/24",
                 "--set", "calibration-file=none", *options],
                env={**os.environ, "MIMOLINK_RUN_DIR": str(self.folder)},
                stdin=subprocess.DEVNULL, stdout=log, stderr=log))

    def attempt_at_peer(self, number: int, line: str) -> tuple[int, str]:
        """As attempt(), in a station's network namespace."""
        enter = ["nsenter", "--target", str(self.peers[number].pid), "--net"]
        enter += ["--user", "--preserve-credentials"] if os.geteuid() else []
        result = subprocess.run([*enter, "busybox", "sh", "-c", line], stdin=subprocess.DEVNULL,
                                stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True,
                                env={**os.environ, "MIMOLINK_RUN_DIR": str(self.folder),
                                     "PATH": f"{self.bin}:{os.defpath}"})
        return result.returncode, result.stdout.strip()

    def stop_peers(self) -> None:
        while self.peers:
            stop(self.peers.pop())

    def keep_asking_arp(self) -> None:
        self.run(KEEP_ASKING_ARP)

    def close(self) -> None:
        self.stop_peers()
        stop(self.emulator)
        self.shell.close()
        self.qmp.close()
        shutil.rmtree(self.folder)
