# SPDX-License-Identifier: GPL-2.0-or-later
"""Reads IQ recordings in every form that "mimoctl iq" reads."""
import ctypes
import warnings
from dataclasses import dataclass
from typing import Optional

import numpy as np

from ._library import Complexes, Error, Path, Raw, RecordingInfo, call, encode
from .captures import CaptureWarning


@dataclass(frozen=True)
class Segment:
    """Samples that follow each other with no gap, counted from the start of the file."""
    first: int
    samples: int
    frequency_hz: Optional[float]


@dataclass(frozen=True, eq=False)
class Recording:
    samples: Complexes  # (channels, samples), with a full scale of one
    sample_rate_hz: Optional[float]
    segments: list[Segment]


def read_iq(*paths: Path, start: int = 0, count: Optional[int] = None,
            datatype: Optional[str] = None, channels: int = 1,
            sample_rate_hz: Optional[float] = None) -> Recording:
    """Read SigMF recordings, collections, archives or raw files, with their channels side by side.

    start and count choose at most count samples of each channel. datatype, such as "ci16", and
    channels describe raw files, and sample_rate_hz is for files that state no rate.
    """
    handle, info = ctypes.c_void_p(), RecordingInfo()
    call("recording_open", (ctypes.c_char_p * len(paths))(*map(encode, paths)), len(paths),
         Raw(encode(datatype), channels, sample_rate_hz or 0), handle, info)
    try:
        if not 0 <= start <= info.samples or (count is not None and count < 0):
            raise Error(f"start must be from 0 to {info.samples}, and count not negative")
        if info.surplus_samples:
            warnings.warn(f"{paths[0]}: the channels differ in length; ignored up to "
                          f"{info.surplus_samples} samples", CaptureWarning, stacklevel=2)
        length = info.samples - start if count is None else min(count, info.samples - start)
        samples = np.empty((info.channels, length), np.complex64)
        for number, row in enumerate(samples):
            call("recording_read", handle, number, start, length, row)
        return Recording(samples, info.sample_rate_hz or None,
                         [Segment(part.first, part.samples, part.frequency_hz or None)
                          for part in info.segment[:info.segments]])
    finally:
        call("recording_close", handle)
