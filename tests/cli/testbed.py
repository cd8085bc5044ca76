# SPDX-License-Identifier: GPL-2.0-or-later
"""An emulator and daemons of a test's own, each daemon in a network namespace of its own."""
import json
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

from conftest import BIN

UNPACKED = BIN.parent / "unpacked"
# Only ends a hang.
PATIENCE = int(os.environ.get("MIMOLINK_PATIENCE", 300))
ADDRESS = {"ap": "10.0.0.1", "sta": "10.0.0.2"}
NOBODY = 65534


def _can_network():
    return os.access("/dev/net/tun", os.R_OK | os.W_OK) and os.geteuid() == 0 and \
        subprocess.run(["unshare", "--net", "true"], capture_output=True).returncode == 0


needs_network = pytest.mark.skipif(not _can_network(),
                                   reason="needs root, /dev/net/tun and network namespaces")
needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="needs root to become another user")


def slow(test):
    skip = pytest.mark.skipif(not os.environ.get("MIMOLINK_SOAK"),
                              reason="runs in 'make check-soak'")
    return pytest.mark.soak(skip(test))


def until(condition, what="a condition"):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.02)
    return value


class Connection:
    """The control socket, as a script would use it."""

    def __init__(self, path):
        self.socket = socket.socket(socket.AF_UNIX)
        self.socket.settimeout(PATIENCE)
        try:
            self.socket.connect(str(path))
        except OSError:
            self.socket.close()
            raise
        self.lines = self.socket.makefile("rb")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.lines.close()
        self.socket.close()

    def exchange(self, line):
        self.socket.sendall(line)
        return json.loads(self.lines.readline())

    def call(self, command, **members):
        request = {"version": 1, "command": command, **members}
        return self.exchange(json.dumps(request).encode() + b"\n")


class Daemon:
    def __init__(self, bed, role, args, network, number=None):
        """A station with a number has that card of the emulator, and is named after it."""
        self.bed, self.role, self.args = bed, role, list(args)
        self.name, self.address, self.radio = role, ADDRESS[role], f"emu:{bed.air}"
        if number is not None:
            self.name, self.address = f"sta{number}", f"10.0.0.{2 + number}"
            self.radio += f",card={self.name}"
            self.args += ["--name", self.name]
        self.socket = bed.folder / "run" / f"{self.name}.sock"
        self.calibration = bed.folder / "state" / f"{self.name}.cal"
        self.log_path = bed.folder / f"{self.name}.log"
        self.enter = []
        if network:
            holder = bed.spawn("unshare", "--net", "sh", "-c", "echo; exec cat",
                               stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            assert holder.stdout.readline()
            self.enter = ["nsenter", f"--net=/proc/{holder.pid}/ns/net"]
        self.args += ["--address", self.address + "/24"] if network else ["--tap", "none"]

    def start(self, *args, **environment):
        with open(self.log_path, "w") as log:
            self.process = self.bed.spawn(
                *self.enter, self.bed.bin / "mimolinkd", "--role", self.role, "--radio",
                self.radio, *self.args, *args, stderr=log,
                env={**self.bed.env, **environment})
        until(self._answers, "the daemon's start")
        return self

    def _answers(self):
        assert self.process.poll() is None, self.log()
        try:
            return self.status()
        except (OSError, ValueError):
            return None

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait(PATIENCE)

    def log(self):
        return self.log_path.read_text()

    def connect(self):
        return Connection(self.socket)

    def status(self):
        with self.connect() as connection:
            return connection.call("status")["result"]

    def count(self, name):
        return self.status()["counters"][name]

    def wait_state(self, state):
        return until(lambda: (s := self.status())["state"] == state and s, f"the state {state}")

    def run(self, *command, **kwargs):
        """Run a command in the daemon's namespace."""
        return self.bed.run(*self.enter, *command, **kwargs)

    def ping(self, target, count=1, size=56):
        """Each request has to be answered, however long that takes."""
        assert self.enter and target.enter, "traffic stays in the test's namespaces"
        for daemon in self, target:
            until(lambda: "LOWER_UP" in daemon.run("ip", "link", "show", "mimolink0").stdout)
        until(lambda: subprocess.run([*self.enter, "ping", "-c1", "-W1", target.address],
                                     capture_output=True).returncode == 0, "the first reply")
        for _ in range(count):
            self.run("ping", "-c1", "-W", PATIENCE, "-s", size, "-p", "5a", target.address)

    def ctl(self, *args, **kwargs):
        return self.bed.run(self.bed.bin / "mimoctl", *args, "--daemon", self.name, **kwargs)

    def json(self, *args):
        return json.loads(self.ctl(*args, "--json").stdout)

    def proc(self, field, thread=None):
        """A line of /proc/PID/status."""
        pid = self.process.pid
        lines = Path(f"/proc/{pid}/task/{thread or pid}/status").read_text().splitlines()
        return dict(line.split(":", 1) for line in lines)[field].strip()

    def threads(self):
        return {int(task.name): (task / "comm").read_text().strip()
                for task in Path(f"/proc/{self.process.pid}/task").iterdir()}


class Bed:
    """Ends every process that it started when its block is left."""

    def __init__(self, *air, bin=BIN):
        self.air_args, self.bin = air, bin
        self.processes = []

    def __enter__(self):
        # Short enough for a socket, and open to the unprivileged user of some tests.
        self.folder = Path(tempfile.mkdtemp(prefix="mimolink-"))
        self.folder.chmod(0o755)
        self.air = self.folder / "air"
        self.env = {**os.environ, "MIMOLINK_RUN_DIR": str(self.folder / "run"),
                    "MIMOLINK_STATE_DIR": str(self.folder / "state")}
        self.start_emulator()
        return self

    def __exit__(self, *_):
        for process in reversed(self.processes):
            with process:
                process.kill()
        for log in self.folder.glob("*.log"):
            print(f"--- {log.name}\n{log.read_text()}")
        shutil.rmtree(self.folder)

    def spawn(self, *command, **kwargs):
        kwargs.setdefault("env", self.env)
        self.processes.append(subprocess.Popen(list(map(str, command)), cwd=self.folder,
                                               text=True, **kwargs))
        return self.processes[-1]

    def run(self, *command, status=0, **kwargs):
        result = subprocess.run(list(map(str, command)), cwd=self.folder, env=self.env, text=True,
                                capture_output=True, timeout=PATIENCE, **kwargs)
        assert result.returncode == status, result.stdout + result.stderr
        return result

    def start_emulator(self, *args):
        self.emulator = self.spawn(self.bin / "mimoemu", "serve", self.air, "--antennas", "2x2",
                                   "--snr", 30, "--patience", PATIENCE, *self.air_args, *args,
                                   stdout=subprocess.PIPE)
        assert self.emulator.stdout.readline()

    def set_air(self, *assignments):
        self.run(self.bin / "mimoemu", "set", self.air, *assignments)

    def air_status(self):
        return json.loads(self.run(self.bin / "mimoemu", "status", self.air, "--json").stdout)

    def wait_air(self, seconds):
        end = self.air_status()["seconds"] + seconds
        until(lambda: self.air_status()["seconds"] > end, "air time to pass")

    def daemon(self, role, *args, network=False, **environment):
        return Daemon(self, role, args, network).start(**environment)

    def link(self, *args, network=False):
        """Both ends, locked."""
        self.ap, self.sta = (self.daemon(role, *args, network=network) for role in ADDRESS)
        self.wait_locked()
        return self.ap, self.sta

    def cell(self, count, network=False):
        """An AP and its stations, locked, with a key for each that has the station's name."""
        for number in range(count):
            self.run(self.bin / "mimoctl", "keygen", "-o", f"sta{number}.key", "--add-to", "ap.key")
        self.ap = self.daemon("ap", "--key-file", "ap.key", network=network)
        self.stations = [Daemon(self, "sta", ["--key-file", f"sta{n}.key"], network, n).start()
                         for n in range(count)]
        self.ap.ctl("stations", "--count", count, "--wait", PATIENCE / 2)
        for station in self.stations:
            station.wait_state("locked")
        return self.ap, self.stations

    def wait_locked(self):
        self.ap.wait_state("locked")
        self.sta.wait_state("locked")

    def ping(self, count=5, size=56):
        self.ap.ping(self.sta, count, size)
