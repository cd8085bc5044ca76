# SPDX-License-Identifier: GPL-2.0-or-later
"""Three VMs, each booted once. A test finds the driver freshly loaded, and leaves a clean log."""
import os
import subprocess
from pathlib import Path

import pytest

from bench import Bench
from machine import Setup

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("MIMOLINK_BUILD", ROOT / "build"))
KERNEL = os.environ.get("MIMOLINK_KERNEL", "6.1")
# Another build of the driver can be put to the tests, such as an older one.
DRIVER = Path(os.environ.get("MIMOLINK_DRIVER", BUILD / "vm" / KERNEL / "mimolink.ko"))
COMMON = dict(
    build=BUILD, kernel=KERNEL, driver=DRIVER, modules=[BUILD / "vm" / KERNEL / "fail_call.ko"],
    programs=[BUILD / "vm/guest", *sorted(BUILD.glob("bin/mimo[cl]*")),
              Path("/usr/bin/sensors"), Path("/sbin/insmod")],
    # Red zones and poison everywhere, and a record of who holds what from kmalloc().
    # KASAN and kmemleak do that work in their kernel.
    kernel_options="" if KERNEL == "kasan" else "slub_debug=FZP;FZPU,kmalloc-*")
# So that the clock never goes on without a guest that is only slow.
PATIENT = ["--patience", "1000"]


class Lab:
    """Keeps one VM running, and replaces it when a test has failed in it."""

    def __init__(self):
        self.vm = None

    def close(self):
        vm, self.vm = self.vm, None
        if vm:
            vm.close()

    def finish(self):
        try:
            if self.vm:
                self.vm.check_leaks()
                self.vm.check_log()
        finally:
            self.close()

    def lend(self, setup, request):
        if self.vm and self.vm.setup != setup:
            self.finish()
        if not self.vm:
            self.vm = Bench(setup)
            self.vm.allow("")
        vm, failures = self.vm, request.session.testsfailed
        try:
            vm.load_afresh()
            vm.check_log()
            yield vm
            if request.session.testsfailed > failures:
                vm.print_logs()
                return self.close()
            vm.run("rmmod mimolink")
            assert vm.complaints() == ""
            vm.check_log()
        except BaseException:
            self.close()
            raise


@pytest.fixture(scope="session")
def lab():
    lab = Lab()
    yield lab
    lab.finish()


@pytest.fixture(scope="session")
def board(tmp_path_factory):
    table = tmp_path_factory.mktemp("acpi") / "board.aml"
    subprocess.run(["iasl", "-we", "-p", table, ROOT / "dts/example.asl"], check=True,
                   capture_output=True)
    return table


@pytest.fixture
def vm(lab, board, request):
    """Two processors, an IOMMU, and cards of 2 and 8 chains. ACPI describes the second's board."""
    yield from lab.lend(Setup(**COMMON, cards="both", iommu=True, cpus=2, acpi_table=board,
                              emulator=["--antennas", "2x8", "--air", "sta.reference=on",
                                        *PATIENT]), request)


@pytest.fixture
def card(vm):
    return vm.cards[0]


@pytest.fixture
def ap_vm(lab, request):
    """No IOMMU, and the AP's card alone. The station's is free for a daemon on the host."""
    yield from lab.lend(Setup(**COMMON, emulator=["--antennas", "2x2", "--channel", "los",
                                                  "--snr", "30", *PATIENT]), request)


@pytest.fixture
def bounce_vm(lab, request):
    """All DMA goes through 32 MB of bounce buffers. Two cards of 8 chains, with slow radios."""
    options = f"{COMMON['kernel_options']} swiotlb=16384,force"
    air = [f"--air={key}" for key in ("tx-lead=8ms", "turnaround=20us", "rf-delay=100")]
    yield from lab.lend(Setup(**{**COMMON, "kernel_options": options}, cards="both",
                              emulator=["--antennas", "8x8", *air, *PATIENT]), request)


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: [name in item.fixturenames for name in ("bounce_vm", "ap_vm")])
