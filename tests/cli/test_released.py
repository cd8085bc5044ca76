# SPDX-License-Identifier: GPL-2.0-or-later
"""Every name that release 0.1.0 offered is still there, and every file that it stored opens."""
import csv
import json
import re
import shutil
import subprocess
from collections import defaultdict

import numpy as np
import pytest

from conftest import BIN, ROOT, Program
from testbed import Bed, until

RELEASE = ROOT / "tests/released/0.1.0"
NAMES = defaultdict(set)
for line in (RELEASE / "names.txt").read_text().splitlines():
    NAMES[line.split()[0]].add(line.split(" ", 1)[1])


@pytest.fixture(scope="module")
def bed():
    """Two daemons that start from the stored configuration and calibrations."""
    with Bed() as bed:
        (bed.folder / "state").mkdir()
        for name in "ap.cal", "sta.cal":
            shutil.copy(RELEASE / name, bed.folder / "state")
        bed.link(RELEASE / "ap.conf")
        until(lambda: (s := bed.ap.status())["rx"]["streams"] and s["tx"]["streams"])
        yield bed


def paths(value, prefix):
    if isinstance(value, list):
        for item in value:
            yield from paths(item, prefix + "[]")
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{prefix}.{key}"
            yield from paths(item, f"{prefix}.{key}")


def test_each_kind_of_name_has_a_test_here():
    assert set(NAMES) == {"constant", "flag", "json", "key", "metric", "setting", "symbol", "sysfs"}


def test_the_constants_compile(tmp_path):
    headers = "mimolink/mimolink.h", "uapi/mimolink.h", "uapi/mimolink_netlink.h"
    # The list has the common start of the slot flags as a name of its own.
    names = sorted(NAMES["constant"] - {"MIMOLINK_SLOT_"})
    source = "".join(f"#include <{header}>\n" for header in headers) + \
        "".join(f"#ifndef {name}\nint has_{name} = {name};\n#endif\n" for name in names)
    subprocess.run(["cc", "-fsyntax-only", f"-I{ROOT}/include", "-xc", "-"], input=source,
                   text=True, check=True)


def test_the_library_exports_its_symbols():
    exported = subprocess.run(["nm", "-D", "--defined-only", BIN.parent / "lib/libmimolink.so.0"],
                              capture_output=True, text=True, check=True).stdout
    assert NAMES["symbol"] <= set(re.findall(r" T (\w+)", exported))


def test_the_flags_are_documented_and_understood(tmp_path):
    flags = defaultdict(list)
    for name in NAMES["flag"]:
        *command, flag = name.split()
        flags[tuple(command)].append(flag)
    for (program, *command), names in flags.items():
        documented = Program(program)(*command, "--help").stdout
        for flag in names:
            assert re.search(rf"{flag}\b", documented), (program, command, flag)
            # The wrong option at the end stops the run once the one before it has been read.
            error = subprocess.run([BIN / program, *command, flag, "1", "--no-such"], cwd=tmp_path,
                                   capture_output=True, text=True, timeout=60).stderr
            assert not re.search(f"(unrecognized|unknown|ambiguous).*'{flag}'", error), error


def test_the_emulator_has_its_keys(mimoemu):
    text = mimoemu("link", "--help").stdout + mimoemu("serve", "--help").stdout
    assert NAMES["key"] <= set(re.findall(r"^  ([a-z][a-z-]*)[ =]", text, re.M))


def test_the_json_keys(bed, mimoemu):
    found = {*paths(mimoemu.json("link", "--antennas", "2x2", "--seconds", 0.1), "link"),
             *paths(bed.ap.json("status"), "status")}
    assert NAMES["json"] <= found


def test_the_metrics(bed):
    assert NAMES["metric"] <= set(re.findall(r"^(mimolink_\w+)\{", bed.ap.ctl("metrics").stdout,
                                             re.M))


def test_the_sysfs_files_are_in_the_abi_that_the_vm_tests_hold_the_driver_to():
    abi = (ROOT / "Documentation/ABI/sysfs-class-mimolink").read_text()
    assert NAMES["sysfs"] <= set(re.findall(r"^What:\s+(\S+)", abi, re.M))


def test_the_configuration_gives_the_settings_that_it_was_printed_from(bed):
    assert NAMES["setting"] <= set(bed.ap.json("get"))
    stored = set((RELEASE / "ap.conf").read_text().splitlines())
    assert stored <= set(bed.ap.ctl("get").stdout.splitlines())


def test_the_calibrations_pass_their_check_over_the_air(bed):
    for daemon in bed.ap, bed.sta:
        assert (daemon.count("calibrations_restored"), daemon.count("calibrations")) == (1, 0)
        assert ".cal" not in daemon.log()


def test_the_channel_estimate_opens_whole(mimoctl, tmp_path):
    def values(path):
        with open(path) as file:
            rows = csv.DictReader(line for line in file if not line.startswith("#"))
            return {(float(r["freq_hz"]), r["rx"], r["tx"]): complex(float(r["re"]), float(r["im"]))
                    for r in rows}

    mimoctl("csi", "convert", RELEASE / "channel.csv", "-o", tmp_path / "copy.csv")
    assert len(values(RELEASE / "channel.csv")) == 2 * 2 * 242
    assert values(tmp_path / "copy.csv") == pytest.approx(values(RELEASE / "channel.csv"))


def test_the_recording_opens_whole(mimoctl, tmp_path):
    mimoctl("iq", "align", RELEASE / "air.sigmf-meta", "-o", tmp_path / "copy")
    kind = json.loads((tmp_path / "copy.sigmf-meta").read_text())["global"]["core:datatype"]
    stored = np.fromfile(RELEASE / "air.sigmf-data", "<i2").reshape(-1, 2, 2)
    copy = np.fromfile(tmp_path / "copy.sigmf-data", {"ci16_le": "<i2", "cf32_le": "<f4"}[kind])
    assert len(stored) == 44000
    # Channel 0 is the reference, which an alignment leaves as it is.
    np.testing.assert_allclose(copy.reshape(-1, 2, 2)[:, 0] * (1 if kind == "ci16_le" else 32768),
                               stored[:, 0], atol=1)
