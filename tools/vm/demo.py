# SPDX-License-Identifier: GPL-2.0-or-later
"""Boot a VM, load the driver, let two stations join it, and ping between all three."""
import argparse
import re
import shlex
import signal
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

from machine import (AP_ADDRESS, KEEP_ASKING_ARP, SPLAT, STA_ADDRESSES, Machine, MachineError,
                     Setup, kernel_release)

CARD = "/sys/class/mimolink/mimo0"
PINGS = 3
KEY = "/tmp/link.key"


def show(vm: Machine, line: str) -> str:
    print(f"\nvm# {line}", flush=True)
    output = vm.run(line)
    if output:
        print(output, flush=True)
    return output


def share_key(vm: Machine) -> Path:
    """Make a key on the host, and copy it into the guest."""
    key = vm.folder / "link.key"
    print(f"\nhost$ mimoctl keygen -o {key.name}", flush=True)
    if subprocess.run([vm.bin / "mimoctl", "keygen", "-o", key.name], cwd=vm.folder).returncode:
        raise MachineError("cannot make a key")
    for line in key.read_text().splitlines():
        vm.run(f"(umask 077 && echo {shlex.quote(line)} >>{KEY})")
    return key


def stations_are_locked(vm: Machine) -> bool:
    for number, peer in enumerate(vm.peers):
        if peer.poll() is not None:
            raise MachineError(f"a station's daemon has ended: {vm.log(f'sta{number}')}")
    return all("LOWER_UP" in vm.attempt_at_peer(number, "ip link show mimolink0")[1]
               for number in range(len(vm.peers)))


def check_pings(output: str) -> None:
    if f"{PINGS} packets received, 0% packet loss" not in output:
        raise MachineError("pings were lost")


def wait_for_lock(vm: Machine, seconds: float) -> None:
    """Print the AP's log as it grows."""
    deadline = time.monotonic() + seconds
    printed = 0
    while True:
        state = vm.run(f"cat {CARD}/link/state")
        lines = vm.run("cat /tmp/log").splitlines()
        for line in lines[printed:]:
            print(line, flush=True)
        printed = len(lines)
        if stations_are_locked(vm) and state == "locked":
            return
        if vm.attempt("kill -0 $!")[0]:
            raise MachineError("the AP's daemon has ended")
        if time.monotonic() > deadline:
            raise MachineError(f"the link is {state}, or a station is missing, after {seconds:g} s")
        time.sleep(1)


def interact(vm: Machine) -> None:
    print("\nType commands for the VM, one a line; Ctrl-D ends the demo.")
    try:
        while True:
            print(vm.attempt(f"({input('vm# ') or ':'})")[1])
    except EOFError:
        print()


def demonstrate(vm: Machine, arguments: argparse.Namespace) -> None:
    show(vm, "uname -sr")
    show(vm, "modprobe mimolink")
    show(vm, "mimoctl list")
    key = share_key(vm)
    print(f"\nThe stations run on the host, on other cards, as {' and '.join(STA_ADDRESSES)}.")
    for _ in STA_ADDRESSES:
        vm.start_peer("--key-file", str(key))
    show(vm, f"mimolinkd --role ap --radio pcie:mimo0 --key-file {KEY} --address {AP_ADDRESS}/24 "
             ">/tmp/log 2>&1 &")
    wait_for_lock(vm, arguments.timeout)

    print("\nRound trips are in wall time: the air waits for the VM, which emulates its processor.")
    vm.keep_asking_arp()
    pings = [f"ping -c {PINGS} -W 600 {address}" for address in STA_ADDRESSES]
    for ping in pings:
        check_pings(show(vm, ping))
    print(f"\nsta0$ {pings[1]}", flush=True)
    output = vm.attempt_at_peer(0, f"{KEEP_ASKING_ARP} && {pings[1]}")[1]
    print(output, flush=True)
    check_pings(output)
    show(vm, "mimoctl status")
    status = show(vm, f"(cd {CARD} && grep -s . link/* || true)")
    if "link/state:locked" not in status.split():
        raise MachineError("the link has lost its lock")
    if arguments.shell:
        interact(vm)

    show(vm, "kill $! && wait $! && rmmod mimolink")
    log = vm.run("dmesg")
    if splat := SPLAT.search(log) or re.search(r"resetting|card is dead", log):
        raise MachineError(f"the kernel's log is not clean: {log[splat.start():][:2000]}")
    if vm.log("emulator"):
        raise MachineError(vm.log("emulator"))
    print("\nThe kernel's log is clean.")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--build", type=Path, default=Path("build"), help="the build tree")
    parser.add_argument("--kernel", default="6.1", help="a folder in the build tree's vm/")
    parser.add_argument("--module", type=Path, help="a mimolink.ko other than that folder's")
    parser.add_argument("--antennas", default="4x4", help="as for mimoemu")
    parser.add_argument("--channel", default="tgn-d", help="as for mimoemu")
    parser.add_argument("--snr", default="25", help="as for mimoemu")
    parser.add_argument("--timeout", type=float, default=900, help="seconds to wait for the lock")
    parser.add_argument("--shell", action="store_true", help="take commands once the link is up")
    arguments = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)

    setup = Setup(arguments.build, arguments.kernel, driver=arguments.module,
                  programs=[arguments.build / "bin" / name for name in ("mimoctl", "mimolinkd")],
                  emulator=["--antennas", arguments.antennas, "--channel", arguments.channel,
                            "--snr", arguments.snr, "--stations", str(len(STA_ADDRESSES))])
    try:
        print(f"Booting Linux {kernel_release(setup.build, setup.kernel)} with an emulated card: "
              f"{arguments.antennas} antennas, channel {arguments.channel}, "
              f"SNR {arguments.snr} dB.", flush=True)
        with closing(Machine(setup)) as vm:
            demonstrate(vm, arguments)
    except (MachineError, OSError) as error:
        print(f"demo: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
