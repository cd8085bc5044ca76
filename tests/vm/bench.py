# SPDX-License-Identifier: GPL-2.0-or-later
"""The VM as the tests see it: its cards, its kernel's log and the emulator's faults."""
import errno
import json
import os
import re
import time
from contextlib import contextmanager

from machine import SPLAT, Machine

DRIVER = "/sys/bus/pci/drivers/mimolink"
KMEMLEAK = "/sys/kernel/debug/kmemleak"
COUNTDOWN = "/sys/module/fail_call/parameters/countdown"
TRACING = "/sys/kernel/tracing"
LOG_WARNING = 4
# What the guest says when the host takes its processor away for long.
SLOW_HOST = r"^(hrtimer: interrupt took|workqueue: .* hogged CPU|clocksource: Long readout)"
# More than the RX ring holds, so that each wait also sees it wrap.
LAP = 140
# How long anything may take that needs a few seconds on an idle host.
PATIENCE = int(os.environ.get("MIMOLINK_PATIENCE", 600))


class Card:
    def __init__(self, vm, number):
        self.vm = vm
        self.name = f"mimo{number}"
        self.side = ("ap", "sta")[number]
        self.address = f"0000:0{number + 1}:00.0"
        self.path = f"/sys/class/mimolink/{self.name}"
        self.device = f"/sys/bus/pci/devices/{self.address}"
        self.port = f"mimo-port{number}"

    def __getitem__(self, name):
        text = self.vm.run(f'read -r value <{self.path}/{name} && echo "$value"')
        return int(text) if text.isdigit() else text

    def wait_until(self, name, test):
        """Wait for a sysfs file to pass a comparison of test(1), such as "-gt 5"."""
        self.vm.wait_for(f'read -r value <{self.path}/{name} && [ "$value" {test} ]', PATIENCE)

    def flows(self, slots=LAP):
        self.wait_until("rx_slots", f"-ge {self['rx_slots'] + slots}")

    def inject(self, *faults):
        self.vm.ask_emulator("set", *(f"{self.side}.{fault}" for fault in faults))

    def model(self):
        """The emulator's own counters."""
        return json.loads(self.vm.ask_emulator("status", "--json"))[self.side]

    def info(self):
        """What the pcie: back end tells the link."""
        return json.loads(self.vm.run(f"guest info pcie:{self.name}"))

    @contextmanager
    def replaced(self, *assignments):
        """Bind the driver to a card that differs by these keys, each given as KEY=VALUE/USUAL."""
        self.unbind()
        self.vm.ask_emulator("set", *(text.split("/")[0] for text in assignments))
        assert self.bind()
        yield
        self.vm.ask_emulator("set", *(re.sub("=.*/", "=", text) for text in assignments))

    def sends(self):
        self.wait_until("tx_slots", f"-gt {self['tx_slots']}")

    def bind(self):
        """Returns whether the probe succeeded."""
        return self.vm.attempt(f"echo {self.address} >{DRIVER}/bind")[0] == 0

    def unbind(self):
        self.vm.run(f"echo {self.address} >{DRIVER}/unbind")

    def remove(self):
        self.vm.run(f"echo 1 >{self.device}/remove")

    def leave(self, how):
        """By "unbind", "remove" or "surprise removal"."""
        if how == "surprise removal":
            self.vm.allow("registers read as all ones")
            self.inject("vanish=on")
        self.unbind() if how == "unbind" else self.remove()

    def come_back(self, how):
        self.inject("vanish=off")
        self.bind() if how == "unbind" else self.vm.rescan()

    def start_stream(self, *options):
        """Start to receive and send the counter pattern."""
        self.inject("pattern=on")
        return Job(self.vm, f"guest stream pcie:{self.name} {' '.join(options)}")

    def stream(self, *options):
        """As start_stream(), and wait for the first slots."""
        before = self["rx_slots"]
        job = self.start_stream(*options)
        self.wait_until("rx_slots", f"-ge {before + 20}")
        return job

    def works(self):
        """Assert that a new process gets every sample right, and that its bursts go out."""
        sent = self["tx_slots"]
        stream = self.stream()
        self.wait_until("tx_slots", f"-gt {sent}")
        result = stream.result()
        assert (result["error"], result["gaps"]) == (0, 0)


class Job:
    """A command in the guest's background."""

    def __init__(self, vm, command):
        self.vm = vm
        self.output = vm.run("mktemp")
        self.pid = vm.run(f"{command} >{self.output} 2>&1 & echo $!")

    def signal(self, name):
        self.vm.run(f"kill -{name} {self.pid}")

    def end(self, signal="TERM"):
        """Returns the exit status and the output."""
        status, _ = self.vm.attempt(f"kill -{signal} {self.pid}; wait {self.pid}")
        return status, self.vm.run(f"cat {self.output}; rm {self.output}")

    def result(self):
        status, output = self.end()
        assert status == 0, output
        return json.loads(output)

    def gets_enodev(self):
        self.vm.wait_for(f"test -s {self.output}", PATIENCE)
        assert json.loads(self.vm.run(f"cat {self.output}"))["error"] == errno.ENODEV


class Bench(Machine):
    def __init__(self, setup):
        super().__init__(setup)
        self.cards = [Card(self, number) for number in range(1 + (setup.cards == "both"))]
        self.pending = []
        self.allowed = []
        self.complained = 0

    def load(self):
        self.run("modprobe mimolink")

    def load_afresh(self):
        """Cards are numbered in the order in which the bus found them, which a test may change."""
        self.load()
        if self.attempt(f"test -e {self.cards[0].device}/mimolink/mimo0")[0]:
            self.run("rmmod mimolink")
            self.cards[1].remove()
            self.rescan()
            self.load()

    def imported(self, names):
        """The kernel function that the driver calls, among a pattern of its names."""
        return re.search(rb"\0(%s)\0" % names.encode(), self.setup.driver.read_bytes())[1].decode()

    @contextmanager
    def failing(self, function, result, call=1, *options):
        """Make that call of a kernel function return the result, and assert that it came."""
        self.run(f"modprobe fail_call function={function} result={result} countdown={call} "
                 + " ".join(options))
        yield
        assert self.run(f"cat {COUNTDOWN}; rmmod fail_call") == "0"

    def count_calls(self, function, line):
        """How often the driver calls a kernel function while the line runs."""
        self.run(f"modprobe fail_call function={function} countdown=1000000")
        self.run(line)
        return 1000000 - int(self.run(f"cat {COUNTDOWN}; rmmod fail_call"))

    def rescan(self):
        self.run("echo 1 >/sys/bus/pci/rescan")

    def suspend(self):
        """As far as the devices go. The machine wakes by itself."""
        self.run("echo 0 >/sys/module/suspend/parameters/pm_test_delay; "
                 "echo platform >/sys/power/pm_test; echo freeze >/sys/power/state")

    def wait_until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.05)

    def air_seconds(self):
        return json.loads(self.ask_emulator("status", "--json"))["seconds"]

    def let_air_pass(self, seconds):
        end = self.air_seconds() + seconds
        self.wait_until(lambda: self.air_seconds() >= end)

    def overflow(self, reader):
        """Stop a job while the clock runs free, for twice the time that the RX ring holds."""
        reader.signal("STOP")
        self.wait_for(f"! grep -L 'State:.T' /proc/{reader.pid}/task/*/status | grep .", PATIENCE)
        self.ask_emulator("set", "clock=free", "speed=0.1")
        self.let_air_pass(0.03)
        self.ask_emulator("set", "clock=virtual", "speed=1")
        reader.signal("CONT")

    def read_log(self):
        for line in self.run("dmesg -c -r").splitlines():
            self.pending.append(re.fullmatch(r"<(\d+)>(?:\[[ \d.]+\])? ?(.*)", line).groups())

    def allow(self, pattern):
        """Let this test's kernel log hold such warnings. Nothing excuses a splat."""
        self.allowed.append(pattern)

    def expect(self, pattern):
        """As allow(), and assert that the log holds one."""
        self.allow(pattern)
        self.read_log()
        assert any(re.search(pattern, text) for _, text in self.pending), self.pending

    def complaints(self):
        """What the emulator has said since the last call: breaches of the card's specification."""
        log = self.log("emulator")
        new, self.complained = log[self.complained:], len(log)
        return new.strip()

    def print_logs(self):
        print(self.log("console").rpartition("taints kernel")[2][-6000:], self.log("emulator"),
              self.log("sta0"), sep="\n")
        print(self.attempt("tail /tmp/tmp.*; dmesg | tail; grep mimo /proc/interrupts")[1])

    def check_log(self):
        self.read_log()
        lines, self.pending = self.pending, []
        allowed, self.allowed = [SLOW_HOST, *self.allowed], []
        bad = [text for level, text in lines
               if SPLAT.search(text) or (int(level) % 8 <= LOG_WARNING and
                                         not any(re.search(pattern, text) for pattern in allowed))]
        assert not bad, "\n".join([*bad, "in this log:", *(text for _, text in lines[-150:])])

    def allocations(self):
        """What any module has from kmalloc(), by the slab allocator's records."""
        return self.attempt(r"grep -hE '^ *[0-9]+ (0xffffffff[a-f]|\S+ \[)' "
                            "/sys/kernel/debug/slab/kmalloc-*/alloc_traces")[1]

    def check_leaks(self):
        """For when the driver is unloaded."""
        assert self.attempt("grep mimo /proc/iomem /proc/interrupts /proc/devices")[0] == 1
        if self.setup.kernel == "kasan":
            # It reports what is older than 5 s, and unchanged between two scans.
            assert self.run(f"sleep 6 && echo scan >{KMEMLEAK} && echo scan >{KMEMLEAK} && "
                            f"cat {KMEMLEAK}") == ""
        else:
            assert self.allocations() == ""
