# SPDX-License-Identifier: GPL-2.0-or-later
"""The channel CSV as programs, spreadsheets and people write it."""
import os
import random
import re

import numpy as np
import pytest
from capture_files import HEADER, convert, csv_text, echoes, integers, refusal, save
from numpy.testing import assert_allclose, assert_array_equal

CHANNELS = [echoes(range(3), 2, 3, seed) for seed in range(3)]
CLEAN = csv_text(CHANNELS, [-2, -1, 1])
LINES = CLEAN.splitlines()
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def each_row(change):
    return "".join(",".join(change(line.split(","))) + "\n" for line in LINES)


def with_line(number, text):
    return "\n".join(LINES[:number - 1] + [text] + LINES[number:]) + "\n"


SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16BE without a mark": CLEAN.encode("utf-16-be"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-32": CLEAN.encode("utf-32"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "decimal commas": GERMAN,
    "quoted decimal commas": each_row(lambda row: ['"%s"' % x.replace(".", ",") for x in row]),
    "separator hint": "sep=;\r\n" + GERMAN,
    "capitals": CLEAN.upper(),
    "units in brackets": with_line(1, "Record,Time (s),Freq [Hz],RX,TX,Re,Im"),
    "column order": each_row(reversed),
    "more columns": each_row(lambda row: ["", *row, '"a, ""b"""', ""]),
    "spaces": each_row(lambda row: [f" {x}\u00a0" for x in row]),
    "lined up": "".join("".join(f"{x:>18}" for x in line.split(",")) + "\n" for line in LINES),
    "empty rows": "\n" + CLEAN.replace("\n", "\n,,,,,,\n\n"),
    "title": ("Messung B\u00fcro 3; rx, tx;;\n\n" + GERMAN).encode("cp1252"),
    "NumPy": "# " + HEADER + "\n" + "".join(
        ",".join(f"{float(x):.18e}" for x in line.split(",")) + "\n" for line in LINES[1:]),
    "typeset minus": re.sub("(?<=,)-", "\u2212", CLEAN),
    "row order": "\n".join([HEADER] + random.Random(1).sample(LINES[1:], len(LINES) - 1)),
    "joined files": "\n".join(LINES[:19] + ["\ufeff" + HEADER] + LINES[19:]),
    "no record column": each_row(lambda row: row[1:]),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_saved_file_reads_as_the_clean_one(mimoctl, tmp_path, name):
    def result(content):
        return mimoctl("csi", "convert", save(tmp_path / "in", content), "-o", "-").stdout

    assert result(SAVED[name]) == result(CLEAN)


def test_values_survive_whatever_their_size(mimoctl, tmp_path):
    h = echoes(range(361), 8, 8) * np.logspace(-90, 90, 361)[:, None, None]
    record, = convert(mimoctl, save(tmp_path / "in", csv_text([h])))
    assert_allclose(record.h, h, 1e-9)


def test_records_and_times_may_be_missing_or_have_gaps(mimoctl, tmp_path):
    record, = convert(mimoctl, save(tmp_path / "in", "freq_hz,rx,tx,re,im\n5,0,0,1,2\n"))
    assert (record.time, record.h.tolist()) == (0, [[[1 + 2j]]])
    path = save(tmp_path / "in", "record,freq_hz,rx,tx,re,im\n70,5,0,0,1,0\n9,5,0,0,2,0\n")
    assert [r.h.item() for r in convert(mimoctl, path)] == [2, 1]
    assert "2 renumbered" in mimoctl("csi", "info", path).stdout


def test_rows_beyond_memory_are_sorted_in_a_temporary_file(mimoctl, tmp_path):
    h = integers((9, 1024, 8, 8), 100)
    index = np.random.default_rng(0).permutation(h.size)
    rows = np.array([*np.unravel_index(index, h.shape), h.real.flat[index], h.imag.flat[index]])
    path = save(tmp_path / "in", "record,freq_hz,rx,tx,re,im\n" +
                "%d,%d,%d,%d,%d,%d\n" * h.size % tuple(rows.T.astype(int).flatten().tolist()))
    assert_array_equal([r.h for r in convert(mimoctl, path)], h)
    assert "TMPDIR" in refusal(mimoctl, "csi", "info", path,
                               env={**os.environ, "TMPDIR": str(tmp_path / "none")})


REFUSED = {
    "line 1: the header has no column im": CLEAN.replace(",im", ",imag"),
    "line 1 has two columns re": CLEAN.replace("time_s", "RE"),
    "no CSV header with the columns freq_hz, rx, tx, re, im": "\n".join(LINES[1:]),
    "no usable record": HEADER,
    "line 3: re 'n/a' is not a number": with_line(3, "0,0,-625000,0,1,n/a,1"),
    "line 3: re '?[2J' is not a number": with_line(3, "0,0,-625000,0,1,\x1b[2J,1"),
    "line 3: im 'nan' is not finite": with_line(3, "0,0,-625000,0,1,1,nan"),
    "line 3 has no value for im": with_line(3, "0,0,-625000,0,1,1"),
    "line 3: tx 0.5 is not an index": with_line(3, "0,0,-625000,0,0.5,1,1"),
    "line 3: rx -1 is not an index": with_line(3, "0,0,-625000,-1,1,1,1"),
    "line 3 repeats rx 0, tx 0 at -625000 Hz": with_line(3, LINES[1]),
    "no row for rx 0, tx 1 at -625000 Hz": with_line(3, ""),
    "antennas are numbered from 0": "freq_hz,rx,tx,re,im\n0,1,1,1,1\n",
    "need a column named record": each_row(lambda row: row[2:]),
    "decimal commas need ';'": CLEAN.replace(".", ","),
    "without thousands separators": GERMAN.replace("312500", "312.500,0"),
    "use one decimal mark": GERMAN.replace("312500", "312.500"),
    "is not valid UTF-16LE": CLEAN.encode("utf-16")[:-1],
    "line 3: rx 8 is beyond the limit of 8 antennas": with_line(3, "0,0,-625000,8,1,1,1"),
    "line 3: re 1e+200 is beyond the limit": with_line(3, "0,0,-625000,0,1,1e200,1"),
    "limit of 4096 tones": csv_text([np.ones((4097, 1, 1))]),
    "line 3 is longer than the limit of 4096 bytes": with_line(3, LINES[2].ljust(4097)),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_doubtful_file_is_refused_with_the_cause(mimoctl, tmp_path, cause):
    assert cause in refusal(mimoctl, "csi", "info", save(tmp_path / "in", REFUSED[cause]))


def test_a_file_at_the_limits_is_read(mimoctl, tmp_path):
    text = csv_text([np.ones((4096, 8, 1))]).replace(HEADER, HEADER.ljust(4096))
    info = mimoctl.json("csi", "info", save(tmp_path / "in", text))
    assert (info["rx"], info["tones"]) == (8, 4096)
