# SPDX-License-Identifier: GPL-2.0-or-later
"""Reads channel captures of every format that "mimoctl csi" reads."""
import ctypes
import itertools
import warnings
from collections import defaultdict
from contextlib import closing
from dataclasses import dataclass
from typing import Iterator, Optional

import numpy as np
from numpy.typing import NDArray

from . import _library
from ._library import Complexes, Doubles, Path, call, encode

_ALL_BINS, _REPORTS = 1, 2
_SKIPPED, _NOTE, _WARNING = range(3)


class CaptureWarning(UserWarning):
    """A part of a file was left out, or it mixes what should be kept apart."""


@dataclass(frozen=True, eq=False)
class Record:
    """One packet's measurement."""
    h: Complexes  # (tones, rx, tx)
    freq_hz: Doubles  # (tones,), from the carrier
    time_s: float
    sender: Optional[str]  # a MAC address, in the formats that have one


@dataclass(frozen=True, eq=False)
class Capture:
    """The records of a file that have its commonest shape."""
    h: Complexes  # (records, tones, rx, tx)
    freq_hz: Doubles  # (tones,), from the carrier
    time_s: Doubles  # (records,)
    sender: NDArray[np.str_]  # (records,); empty strings where the format names none
    index: NDArray[np.int64]  # (records,): the numbers that "mimoctl csi --record" takes
    format: str
    skipped: dict[str, int]  # counts by reason
    notes: dict[str, int]


class _Reader:
    def __init__(self, path: Path, sender: Optional[str], all_bins: bool, reports: bool):
        self.path, self.handle = path, ctypes.c_void_p()
        call("capture_open", encode(path), encode(sender),
             (_ALL_BINS if all_bins else 0) | (_REPORTS if reports else 0), self.handle)

    def close(self) -> None:
        call("capture_close", self.handle)

    def __iter__(self) -> Iterator[Record]:
        record = _library.Record()
        while call("capture_next", self.handle, record):
            found = record.channel
            h = np.empty((found.tones, found.rx, found.tx), np.complex64)
            freq_hz = np.empty(found.tones)
            ctypes.memmove(h.ctypes.data, found.h, h.nbytes)
            ctypes.memmove(freq_hz.ctypes.data, found.freq_hz, freq_hz.nbytes)
            yield Record(h, freq_hz, record.time_s, record.sender and record.sender.decode())

    def remarks(self, *kinds: int) -> dict[str, int]:
        remark, found = _library.Remark(), {}
        for index in itertools.count():
            if not call("capture_remark", self.handle, index, remark):
                break
            if remark.kind in kinds:
                found[remark.reason.decode()] = remark.count
        return found

    def warn(self, skipped: dict[str, int]) -> None:
        """Say what mimoctl says on standard error, with this module's names for its flags."""
        lines = [f"skipped {count} {reason}" for reason, count in skipped.items()]
        lines += [f"{count} {reason}" for reason, count in self.remarks(_WARNING).items()]
        for line in lines:
            line = line.replace("--sender", "sender=").replace("--all-bins", "all_bins=True")
            warnings.warn(f"{self.path}: {line}", CaptureWarning, stacklevel=3)


def records(path: Path, *, sender: Optional[str] = None, all_bins: bool = False,
            reports: bool = False) -> Iterator[Record]:
    """Yield every record, whatever its shape, with one at a time in memory.

    The options are those of read().
    """
    with closing(_Reader(path, sender, all_bins, reports)) as reader:
        yield from reader
        reader.warn(reader.remarks(_SKIPPED))


def read(path: Path, *, sender: Optional[str] = None, all_bins: bool = False,
         reports: bool = False) -> Capture:
    """Read a capture into arrays. Its content tells its format.

    sender keeps the records from one MAC address. all_bins also keeps the Nexmon and FeitCSI bins
    that hold no channel. reports allows a file of beamforming reports, whose h is the matrix V as
    (records, tones, streams, tx) and not the channel.
    """
    shapes: dict[object, list[tuple[int, Record]]] = defaultdict(list)
    with closing(_Reader(path, sender, all_bins, reports)) as reader:
        for index, record in enumerate(reader):
            shapes[record.h.shape, record.freq_hz.tobytes()].append((index, record))
        indices, kept = zip(*max(shapes.values(), key=len))
        skipped = reader.remarks(_SKIPPED)
        if len(shapes) > 1:
            skipped["of other shapes, which records() yields"] = (
                sum(map(len, shapes.values())) - len(kept))
        reader.warn(skipped)
        return Capture(np.array([record.h for record in kept]), kept[0].freq_hz,
                       np.array([record.time_s for record in kept]),
                       np.array([record.sender or "" for record in kept]), np.array(indices),
                       call("capture_format", reader.handle).decode(), skipped,
                       reader.remarks(_NOTE, _WARNING))
