# SPDX-License-Identifier: GPL-2.0-or-later
"""Long inputs, and what becomes of the output. "make check-large-captures" uses 1 GB."""
import itertools
import json
import os
import pty
import resource
import select
import signal
import subprocess

import pytest
from capture_files import FORMATS, HEADER, refusal, sample, save

MEGABYTES = int(os.environ.get("MIMOLINK_LOG_MB", 4))


def write_long(path, name, megabytes):
    """Returns the number of records. A CSV has them in falling order, so that it needs sorting."""
    content = sample(name)
    start = {"csv": len(HEADER) + 1, "nexmon": 24}.get(name, 0)
    head, unit, records = content[:start], content[start:], 2
    if name == "csv":
        unit = b"".join(b"@" + line[1:] for line in unit.splitlines(True) if line[:1] == b"0")
        records = 1
    count = megabytes * 10 ** 6 // len(unit) + 1
    with open(path, "wb") as file:
        file.write(head)
        for i in reversed(range(count)):
            file.write(unit.replace(b"@", b"%d" % i) if name == "csv" else unit)
    return records * count


def measure(mimoctl, *args):
    """The report, the processor's seconds and the peak memory in MB."""
    result = subprocess.run(["time", "-f", "%U %M", mimoctl.path, "csi", *args, "--json"],
                            capture_output=True, text=True, check=True)
    seconds, kilobytes = result.stderr.split()
    return json.loads(result.stdout), float(seconds), int(kilobytes) * 1024 / 1e6


@pytest.mark.parametrize("name", FORMATS)
def test_a_long_file_takes_little_memory(mimoctl, tmp_path, name):
    path = tmp_path / "long"
    try:
        records = write_long(path, name, MEGABYTES)
        for command in (["info"], ["convert", "-o", os.devnull]):
            report, seconds, memory = measure(mimoctl, *command, path)
            print(f"\n{name} {command[0]}, {MEGABYTES} MB: {seconds} s, {memory:.0f} MB", end="")
            assert (report["records"], report["skipped"]) == (records, 0)
            assert memory < 100
    finally:
        path.unlink()


def test_a_log_larger_than_the_memory_allowed(mimoctl, tmp_path):
    path = tmp_path / "long"
    records = write_long(path, "intel5300", 50)
    report, _, memory = measure(mimoctl, "info", path)
    path.unlink()
    assert report["records"] == records and memory < 40


@pytest.mark.parametrize("row, cause", [("1,", "4096 bytes"), ("0,0,{},0,0,1,1\n", "4096 tones"),
                                        ("0,0,{},9,0,1,1\n", "8 antennas")])
def test_a_file_beyond_a_limit_is_refused_before_its_end(mimoctl, row, cause):
    with subprocess.Popen([mimoctl.path, "csi", "info", "-"], stdin=subprocess.PIPE,
                          stderr=subprocess.PIPE, bufsize=0) as process:
        process.stdin.write(HEADER.encode() + b"\n")
        with pytest.raises(BrokenPipeError):
            for start in range(0, 10 ** 6, 1000):
                process.stdin.write("".join(map(row.format, range(start, start + 1000))).encode())
        assert cause in process.stderr.read().decode()
    assert process.returncode == 1


@pytest.fixture
def old(tmp_path):
    """A file in the output's place, which must be untouched and alone afterwards."""
    folder = tmp_path / "out"
    folder.mkdir()
    path = save(folder / "old.svg", "precious")
    yield path
    assert list(folder.iterdir()) == [path] and path.read_text() == "precious"


@pytest.mark.parametrize("command", ["convert", "plot"])
def test_a_fault_in_the_last_record_leaves_no_output(mimoctl, tmp_path, old, command):
    path = save(tmp_path / "in", sample("csv") + b"2,0,0,1,1,5,5\n")
    for output in (old, old.with_name("new.svg")):
        assert "no row for" in refusal(mimoctl, "csi", command, path, "-o", output)


@pytest.mark.parametrize("command", ["convert", "plot"])
def test_a_failed_write_leaves_no_output(mimoctl, tmp_path, old, command):
    def limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))

    path = save(tmp_path / "in", sample("atheros"))
    assert "File too large" in refusal(mimoctl, "csi", command, path, "-o", old, preexec_fn=limit)


def test_a_killed_conversion_leaves_no_output(mimoctl, old):
    with subprocess.Popen([mimoctl.path, "csi", "convert", "-", "-o", old],
                          stdin=subprocess.PIPE, bufsize=0) as process:
        process.stdin.write(sample("atheros") * 1000)
        process.kill()
    assert process.returncode == -signal.SIGKILL


def test_the_output_replaces_a_file_but_never_the_input(mimoctl, tmp_path):
    path, output = save(tmp_path / "in", sample("atheros")), save(tmp_path / "out", "old")
    (tmp_path / "link").symlink_to(path)
    assert "replace this input" in refusal(mimoctl, "csi", "convert", path, "-o", tmp_path / "link")
    assert "No such file" in refusal(mimoctl, "csi", "convert", path, "-o", tmp_path / "no/out")
    output.chmod(0o600)
    report = mimoctl.json("csi", "convert", path, "-o", output)
    assert report["rows"] == len(output.read_text().splitlines()) - 1 == 2 * 56 * 4
    assert output.stat().st_mode & 0o777 == 0o600 and path.read_bytes() == sample("atheros")


def test_progress_shows_on_a_terminal_and_is_wiped(mimoctl):
    terminal, device = pty.openpty()
    piece = sample("atheros") * 100
    with subprocess.Popen([mimoctl.path, "csi", "info", "-", "--json"], stdin=subprocess.PIPE,
                          stdout=subprocess.PIPE, stderr=device, bufsize=0,
                          env={**os.environ, "TERM": "xterm"}) as process:
        for pieces in itertools.count(1):
            process.stdin.write(piece)
            if select.select([terminal], [], [], 0.05)[0] or pieces == 1000:
                break
        assert json.loads(process.communicate()[0])["records"] == 200 * pieces
    os.write(device, b"end")
    shown = b""
    while not shown.endswith(b"end"):
        shown += os.read(terminal, 4096)
    os.close(device)
    os.close(terminal)
    assert b"reading" in shown and shown.endswith(b"\r\x1b[Kend")


@pytest.mark.parametrize("args, cause", [
    (["info"], "needs a file"),
    (["info", "a", "b"], "unexpected 'b'"),
    (["info", "a", "--verbose"], "valid: --all-bins, --record"),
    (["info", "a", "--record", "-1"], "--record"),
    (["convert", "a"], "needs -o"),
    (["convert", "a", "-o", "-", "--json"], "both write to standard output"),
    (["capacity", "a"], "needs --snr"),
    (["capacity", "a", "--snr", "loud"], "--snr"),
    (["plot", "a", "-o", "b.jpg"], ".svg or .png"),
])
def test_wrong_calls(mimoctl, args, cause):
    assert cause in refusal(mimoctl, "csi", *args, status=2)
