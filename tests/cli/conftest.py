# SPDX-License-Identifier: GPL-2.0-or-later
"""Fixtures that run the programs as a user does."""
import json
import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
BIN = Path(os.environ.get("MIMOLINK_BIN", ROOT / "build/bin"))
DATA = Path(os.environ.get("MIMOLINK_DATA", ROOT / "../shared/data"))


class Program:
    def __init__(self, name):
        self.path = BIN / name

    def __call__(self, *args, status=0, **kwargs):
        """Run the program and assert its exit status."""
        result = subprocess.run([self.path, *map(str, args)], capture_output=True, text=True,
                                timeout=900, **kwargs)
        assert result.returncode == status, result.stdout + result.stderr
        return result

    def json(self, *args, **kwargs):
        return json.loads(self(*args, "--json", **kwargs).stdout)


@pytest.fixture(scope="session")
def mimoctl():
    return Program("mimoctl")


@pytest.fixture(scope="session")
def mimoemu():
    return Program("mimoemu")


@pytest.fixture(scope="session")
def mimolinkd():
    return Program("mimolinkd")


@pytest.fixture(scope="session")
def data():
    """The folder of real measurements."""
    if not DATA.is_dir():
        pytest.skip(f"{DATA} is missing")
    return DATA
