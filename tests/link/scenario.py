# SPDX-License-Identifier: GPL-2.0-or-later
"""Runs "mimoemu link", and checks what must hold in every scenario."""
import functools
import json
import os
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
MIMOEMU = Path(os.environ.get("MIMOLINK_BIN", ROOT / "build/bin")) / "mimoemu"
DATA = Path(os.environ.get("MIMOLINK_DATA", ROOT / "../shared/data"))
LONG = bool(os.environ.get("MIMOLINK_LONG"))
SEEDS = range(1, 11 if LONG else 3)


def mimoemu(arguments, status=0, **options):
    result = subprocess.run([MIMOEMU, *arguments.split()], capture_output=True, text=True,
                            timeout=900, **options)
    assert result.returncode == status, result.stderr
    return result


@functools.cache
def link(arguments="", seconds=0.1, state="locked", **options):
    run = json.loads(mimoemu(f"link --json --seconds {seconds} {arguments}", **options).stdout)
    assert run["state"] == state
    assert run["packets_corrupt"] == run["packets_misordered"] == 0
    assert run["counters"]["message_errors"] == 0
    if state == "locked":
        assert run["packets_pending"] == 0
        assert run["packets_delivered"] > 0
    return run


def throughput(arguments, seconds=0.1, seeds=SEEDS):
    """Bits a second and hertz, as a mean over the seeds."""
    seconds = max(seconds, 0.3) if LONG else seconds
    return sum(link(f"{arguments} --seed {seed}", seconds)["bits_per_hz"]
               for seed in seeds) / len(seeds)


def spans(run, start, end):
    """The timeline's spans that end between two times."""
    found = [span for span in run["timeline"] if start < span["seconds"] < end + 0.001]
    assert found
    return found


def mean(run, key, start, end):
    found = spans(run, start + 0.001, end)
    return sum(span[key] for span in found) / len(found)
