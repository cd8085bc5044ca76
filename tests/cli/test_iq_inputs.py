# SPDX-License-Identifier: GPL-2.0-or-later
"""Collections, archives, and a recording or a raw file for each channel."""
import json
import shutil
import tarfile

import numpy as np
import pytest
from capture_files import refusal
from conftest import ROOT
from test_iq import encode, load, noise, save, shift

CASES = ROOT / "tests/cli/cases"
DELAYS = {"ch1": 0, "ch2": 2.5, "ch10": -7}


def delays(mimoctl, *args):
    return pytest.approx(mimoctl.json("iq", "align", *args)["delay_samples"], abs=0.02)


def collect(path, streams):
    path.write_text(json.dumps({"collection": {"core:version": "1.2.0", "core:streams": streams}}))
    return path


@pytest.fixture
def folder(tmp_path):
    """Three recordings of one channel each, laid out as in an archive."""
    for name, delay in DELAYS.items():
        (tmp_path / "in" / name).mkdir(parents=True)
        save(tmp_path / "in" / name / name, [shift(noise(1, 3000), delay)], "ci16_le")
    return tmp_path / "in"


@pytest.mark.parametrize("names", [["array.sigmf-collection"], ["packed.sigmf"],
                                   ["array-0.sigmf-meta", "array-1"]])
def test_each_form_of_one_recording(mimoctl, names):
    report = mimoctl.json("iq", "align", *(CASES / name for name in names))
    assert (report["channels"], report["samples"], report["sample_rate"]) == (2, 256, 1e6)
    assert report["delay_samples"][1] == pytest.approx(3, abs=0.005)
    assert report["phase_deg"][1] == pytest.approx(90, abs=0.1)
    assert report["gain_db"][1] == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("kind", ["tar", "gztar", "xztar", "bztar", "zip"])
def test_an_archive_goes_by_its_collection_or_else_by_names(mimoctl, folder, kind):
    (folder / "ch1/._ch1.sigmf-meta").write_text("attributes that macOS adds")
    for path in (folder / "ch2").iterdir():
        path.rename(path.with_stem("gr\u00f6\u00dfe"))
    base = folder.with_name("all.sigmf")
    assert delays(mimoctl, shutil.make_archive(base, kind, folder)) == [0, 2.5, -7]
    collection = collect(folder / "c.sigmf-collection", [{"name": "ch10"}, ["ch1", "a hash"]])
    assert delays(mimoctl, collection) == [0, 7]
    assert delays(mimoctl, shutil.make_archive(base, kind, folder)) == [0, 7]


def test_raw_files_of_several_types_and_lengths(mimoctl, tmp_path):
    x = noise(1, 3000)
    files = {"a.cfile": encode([x], "cf32_le"), "b.CS16": encode([shift(x, 4, 90)], "ci16_le"),
             "c.cu8": encode([shift(x, -1.5)[:2900]], "cu8")}
    paths = [tmp_path / name for name in files]
    for path in paths:
        path.write_bytes(files[path.name])
    result = mimoctl("iq", "align", *paths, "--sample-rate", "2M", "-o", tmp_path / "out", "--json")
    assert json.loads(result.stdout)["delay_ns"] == pytest.approx([0, 2000, -750], abs=10)
    assert "ignored up to 100 samples" in result.stderr
    assert np.allclose(load(tmp_path / "out", 3)[:, 100:2800], x[100:2800], atol=0.03)
    assert mimoctl.json("iq", "align", tmp_path / "out")["sample_rate"] == 2e6

    both = tmp_path / "both.bin"
    both.write_bytes(encode([x, shift(x, 9)], "ci16_be"))
    assert "give --datatype" in refusal(mimoctl, "iq", "align", both)
    assert "valid: ci8" in refusal(mimoctl, "iq", "align", both, "--datatype", "float")
    assert delays(mimoctl, both, "--datatype", "ci16_be", "--channels", 2) == [0, 9]


@pytest.mark.parametrize("fields, cause", [
    ({"sample_rate": 1e6}, "sample rates differ"),
    ({"captures": [{"core:sample_start": 0, "core:frequency": 2e9}]}, "frequencies differ"),
    ({"captures": [{"core:sample_start": 0}, {"core:sample_start": 9}]}, "segments differ"),
])
def test_recordings_that_do_not_belong_together(mimoctl, tmp_path, fields, cause):
    x = [noise(1, 500)]
    first = save(tmp_path / "a", x, captures=[{"core:sample_start": 0, "core:frequency": 1e9}])
    assert cause in refusal(mimoctl, "iq", "align", first, save(tmp_path / "b", x, **fields))


@pytest.mark.parametrize("streams, cause", [
    ([], "lists no core:streams"), ([{"name": "ch1"}, 5], "stream 1 must name"),
    ([{"name": "../in/ch1/ch1"}], "within this folder"), ([["ch\x1b"]], "ch?.sigmf-meta: No such"),
    (65 * [["ch1"]], "over 64 channels"),
])
def test_bad_collections(mimoctl, folder, streams, cause):
    assert cause in refusal(mimoctl, "iq", "align", collect(folder / "c.sigmf-collection", streams))


def test_bad_archives_and_outputs(mimoctl, folder, tmp_path):
    path = tmp_path / "a.sigmf"
    for content in (b"", b"no archive" * 99, (CASES / "packed.sigmf").read_bytes()[:4000]):
        path.write_bytes(content)
        assert "cannot read the archive" in refusal(mimoctl, "iq", "align", path)
    for member, cause in (("data", "holds no SigMF"), ("meta", "a.sigmf/x.sigmf-data: No")):
        with tarfile.open(path, "w") as archive:
            archive.add(folder / f"ch1/ch1.sigmf-{member}", f"x.sigmf-{member}")
        assert cause in refusal(mimoctl, "iq", "align", path)
    inputs = folder / "ch1/ch1", folder / "ch2/ch2"
    assert "replace this input" in refusal(mimoctl, "iq", "align", *inputs, "-o", inputs[1])
    assert "not the one given" in refusal(mimoctl, "iq", "align", *inputs, "--sample-rate", 1)
