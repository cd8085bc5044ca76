# SPDX-License-Identifier: GPL-2.0-or-later
"""Weights that steer streams, and filters that separate them.

Each function takes a channel of (tones, rx, tx). Further axes in front, such as the records of a
capture, stay in front in the results.
"""
from typing import Literal, Optional

import numpy as np
from numpy.typing import ArrayLike

from ._library import Complexes, Error, Floats, call, channel, choose, matrices


def _for_each(name: str, h: Complexes, arguments: tuple[float, ...], shape: tuple[int, int],
              streams: int) -> tuple[Complexes, Floats]:
    matrix = np.empty(h.shape[:-2] + shape, np.complex64)
    values = np.empty(h.shape[:-2] + (streams,), np.float32)
    for index in np.ndindex(h.shape[:-3]):
        call(name, channel(h[index]), *arguments, matrix[index], values[index])
    return matrix, values


def beamform(h: ArrayLike, streams: Optional[int] = None) -> tuple[Complexes, Floats]:
    """The weights (tones, tx, streams) and singular values (tones, streams) of the eigenmodes.

    The strongest come first. Without streams, there are as many as the smaller side has antennas.
    """
    h = matrices("h", h)
    modes = min(h.shape[-2:])
    count = modes if streams is None else streams
    if not 1 <= count <= modes:
        raise Error(f"streams: {count}; valid: 1 to {modes}")
    return _for_each("beamform", h, (count,), (h.shape[-1], count), count)


def precode(h: ArrayLike, noise: float) -> tuple[Complexes, Floats]:
    """Regularised zero forcing to a station on each row of h.

    Returns the weights (tones, tx, rx) with columns of unit norm, and each station's SINR
    (tones, rx) as a ratio, for streams of unit power in noise of the given power.
    """
    h = matrices("h", h)
    rx, tx = h.shape[-2:]
    return _for_each("precode", h, (noise,), (tx, rx), rx)


def receiver(h: ArrayLike, noise: float,
             method: Literal["mmse", "zf"] = "mmse") -> tuple[Complexes, Floats]:
    """The unbiased filter (tones, tx, rx) for a stream of unit power from each column of h.

    Also returns each stream's SINR (tones, tx) as a ratio.
    """
    h = matrices("h", h)
    rx, tx = h.shape[-2:]
    return _for_each("receiver", h, (choose("method", method, ("mmse", "zf")), noise), (tx, rx), tx)
