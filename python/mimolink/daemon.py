# SPDX-License-Identifier: GPL-2.0-or-later
"""Talks to mimolinkd over its control socket."""
import json
import os
import socket
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, Generator, Mapping, Optional, Union

_PROTOCOL_VERSION = 1

Object = dict[str, Any]
Setting = Union[str, float, bool]


class DaemonError(Exception):
    """code is "invalid", "denied" or "failed" after a refusal, and otherwise "unreachable"."""

    def __init__(self, text: str, code: str = "unreachable"):
        super().__init__(text)
        self.code = code


def _folder() -> Path:
    return Path(os.environ.get("MIMOLINK_RUN_DIR") or "/run/mimolink")


class _Connection:
    def __init__(self, path: Path, timeout: float):
        self.path, self.socket = path, socket.socket(socket.AF_UNIX)
        self.lines = self.socket.makefile("rb")
        self.socket.settimeout(timeout)

    def close(self) -> None:
        self.lines.close()
        self.socket.close()

    def receive(self) -> Object:
        """The next message, which is empty once the daemon has closed the connection."""
        line = self.lines.readline()
        return dict(json.loads(line)) if line.endswith(b"\n") else {}

    def request(self, command: str, members: Mapping[str, object]) -> Any:
        line = json.dumps({**members, "version": _PROTOCOL_VERSION, "command": command})
        try:
            self.socket.connect(str(self.path))
            self.socket.sendall(line.encode() + b"\n")
            reply = self.receive()
        except OSError as error:
            raise DaemonError(f"no daemon answers at {self.path}: {error}") from error
        if "result" not in reply:
            raise DaemonError(reply.get("error", "the daemon has closed the connection"),
                              reply.get("code", "unreachable"))
        return reply["result"]


def _statuses(timeout: float) -> dict[str, Object]:
    """A daemon that was killed leaves its socket behind, so each one is asked."""
    found = {}
    for path in sorted(_folder().glob("*.sock")):
        with suppress(DaemonError), closing(_Connection(path, timeout)) as connection:
            found[path.stem] = connection.request("status", {})
    return found


def daemons(timeout: float = 10) -> list[str]:
    """The names of the daemons that run."""
    return list(_statuses(timeout))


def _only_daemon(timeout: float) -> str:
    running = _statuses(timeout)
    if not running:
        raise DaemonError(f"no daemon answers in {_folder()}; is mimolinkd running?")
    netns = os.stat("/proc/self/ns/net").st_ino
    names = [name for name in running if running[name].get("netns") == netns] or list(running)
    if len(names) > 1:
        raise DaemonError(f"several daemons run; name one of {', '.join(running)}")
    return names[0]


class Daemon:
    """A daemon, by its name or the path of its socket.

    Without either, it is the only daemon that runs, or the only one in this network namespace. Each
    request makes a connection of its own, so the object outlives a restart of the daemon.
    """

    def __init__(self, name: Union[str, os.PathLike[str], None] = None, timeout: float = 10):
        name = _only_daemon(timeout) if name is None else os.fspath(name)
        self.path = Path(name) if "/" in name else _folder() / f"{name}.sock"
        self.timeout = timeout

    def call(self, command: str, **members: object) -> Any:
        """Send any command of the control protocol, and return its result."""
        with closing(_Connection(self.path, self.timeout)) as connection:
            return connection.request(command, members)

    def status(self) -> Object:
        """What "mimoctl status --json" prints."""
        return dict(self.call("status"))

    def stations(self) -> list[Object]:
        """An AP's stations, or a station's own link."""
        return list(self.status()["stations"])

    def get(self) -> Object:
        """The settings, by key."""
        return dict(self.call("get"))

    def set(self, settings: Optional[Mapping[str, Setting]] = None, /, **more: Setting) -> Object:
        """Change all of these settings or none, and return them all. tx_gain=3 sets tx-gain."""
        named = {key.replace("_", "-"): value for key, value in more.items()}
        return dict(self.call("set", settings={**(settings or {}), **named}))

    def reload(self) -> Object:
        """Apply the edits in the daemon's file."""
        return dict(self.call("reload"))

    def calibrate(self) -> Object:
        """Start a new calibration, and return the status without waiting for it."""
        return dict(self.call("calibrate"))

    def reset(self) -> Object:
        """Reset the card, and return the status."""
        return dict(self.call("reset"))

    def events(self, timeout: Optional[float] = None) -> Generator[Object, None, None]:
        """Yield a "status" event with the status, and then each event until the daemon stops.

        After timeout seconds without an event, it raises TimeoutError.
        """
        with closing(_Connection(self.path, self.timeout)) as connection:
            yield {**connection.request("monitor", {}), "event": "status"}
            connection.socket.settimeout(timeout)
            yield from iter(connection.receive, {})
