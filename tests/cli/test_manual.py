# SPDX-License-Identifier: GPL-2.0-or-later
"""The manual's examples, run as a reader types them."""
import os
import re
import subprocess

import pytest

from conftest import BIN, ROOT
from testbed import PATIENCE, needs_network, slow

MANUAL = ROOT / "Documentation"
# The examples get a network and folders of their own, and whatever they start ends with them.
ALONE = ["unshare", "--mount", "--net", "--pid", "--kill-child", "--mount-proc", "bash", "-exc"]
PREPARE = "mount -t tmpfs run /run; ip link set lo up\n"
# Slower air costs less while the examples sleep and ping.
PREPARE += 'mimoemu() { [ $1 != serve ] || exec mimoemu "$@" --speed 0.1; env mimoemu "$@"; }\n'


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (MANUAL / page).read_text(), re.M | re.S)


def run_examples(script, folder):
    environment = {key: value for key, value in os.environ.items() if "MIMOLINK" not in key}
    environment.update(PATH=f"{BIN}:{os.environ['PATH']}", TMPDIR=str(folder),
                       MIMOLINK_STATE_DIR=str(folder))
    with open(folder / "output", "w") as output:
        status = subprocess.run([*ALONE, PREPARE + script], cwd=folder, env=environment,
                                stdout=output, stderr=output, timeout=3 * PATIENCE).returncode
    text = (folder / "output").read_text()
    assert status == 0, text
    return text


@needs_network
def test_the_tutorial(tmp_path):
    text = run_examples("".join(blocks("tutorial.md", "sh")), tmp_path)
    assert "encrypted, with the key roof" in text and "serving http://127.0.0.1:8642/" in text
    assert len(re.findall(r"packets transmitted, [3-9] received", text)) == 3


@needs_network
def test_the_operating_page(tmp_path):
    text = run_examples("".join(blocks("operating.md", "sh")), tmp_path)
    assert "ap: locked" in text and "5.5 GHz" in text
    for name in "mimolink.prom", "samples.sigmf-data", "channel.csv":
        assert (tmp_path / name).stat().st_size > 1000


@needs_network
@slow
def test_the_daemons_man_page(tmp_path):
    example, = re.findall(r"^\.EX\n(.*?)^\.EE", (MANUAL / "man/mimolinkd.8.in").read_text(),
                          re.M | re.S)
    script = example.replace("\\-", "-").replace("\\e", "\\")
    assert "bytes from 10.0.0.2" in run_examples(script, tmp_path)


@pytest.mark.parametrize("text", blocks("configuration.md", "ini"))
def test_a_configuration_is_valid(mimolinkd, mimoctl, tmp_path, text):
    (tmp_path / "x.conf").write_text(text)
    mimoctl("keygen", "-o", tmp_path / "link.key")
    assert mimolinkd("--check", tmp_path / "x.conf").stderr == ""
