# SPDX-License-Identifier: GPL-2.0-or-later
"""Measures the transmit and receive chains: reciprocity calibration and delays."""
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ._library import (CalibrationReport, Channel, Complexes, Doubles, Error, call, channel,
                       choose, matrices, shaped)

_PER_TONE = 0x100


@dataclass(frozen=True, eq=False)
class Calibration:
    """Both ends' corrections, with (downlink * k_ap)^T = uplink * k_sta on each tone."""
    k_ap: Complexes  # (tones, AP antennas)
    k_sta: Complexes  # (tones, station antennas)
    residual_db: float  # the error that remains
    ap_tx_minus_rx_s: Doubles  # each chain's TX delay less its RX delay; NaN when unknown
    sta_tx_minus_rx_s: Doubles
    ap_silent: list[int]  # the chains that were not heard both ways
    sta_silent: list[int]

    def downlink(self, uplink: ArrayLike) -> Complexes:
        """Predict the downlink from a later uplink, up to a scalar on each tone."""
        return reverse(uplink, self.k_ap, self.k_sta)

    def uplink(self, downlink: ArrayLike) -> Complexes:
        """Predict the uplink from a later downlink, up to a scalar on each tone."""
        return reverse(downlink, self.k_sta, self.k_ap)


@dataclass(frozen=True, eq=False)
class Delays:
    """Seconds, against the first chain of each side that is heard. A silent chain has NaN."""
    tx_s: Doubles
    rx_s: Doubles


def calibrate(downlink: ArrayLike, uplink: ArrayLike, freq_hz: ArrayLike,
              method: Literal["ml", "mmse", "ratio"] = "ml", per_tone: bool = False) -> Calibration:
    """Calibrate from one channel, measured both ways at about the same time.

    downlink is (tones, station, AP) and uplink is (tones, AP, station). With per_tone, each tone is
    solved on its own, with no smooth fit across the band.
    """
    down = matrices("downlink", downlink)
    if down.ndim > 3:
        raise Error(f"downlink: the shape is {down.shape}; calibrate takes one record of it")
    tones, sta, ap = down.shape
    up = shaped("uplink", uplink, np.complex64, (tones, ap, sta))
    freq = shaped("freq_hz", freq_hz, np.float64, (tones,))
    k_ap, k_sta = np.empty((tones, ap), np.complex64), np.empty((tones, sta), np.complex64)
    report = CalibrationReport()
    call("calibrate", channel(down, freq), channel(up, freq),
         choose("method", method, ("ml", "mmse", "ratio")) | (_PER_TONE if per_tone else 0),
         k_ap, k_sta, report)
    return Calibration(k_ap, k_sta, report.residual_db, np.array(report.ap_tx_minus_rx[:ap]),
                       np.array(report.sta_tx_minus_rx[:sta]),
                       [chain for chain in range(ap) if report.ap_silent >> chain & 1],
                       [chain for chain in range(sta) if report.sta_silent >> chain & 1])


def reverse(heard: ArrayLike, k_own: ArrayLike, k_peer: ArrayLike) -> Complexes:
    """Predict the channel to the peer from the channel heard from it, and both ends' K."""
    h = matrices("heard", heard)
    tones, own, peer = h.shape[-3:]
    k = (shaped("k_own", k_own, np.complex64, (tones, own)),
         shaped("k_peer", k_peer, np.complex64, (tones, peer)))
    result = np.empty(h.shape[:-2] + (peer, own), np.complex64)
    for index in np.ndindex(h.shape[:-3]):
        call("reverse", channel(h[index]), *k, result[index])
    return result


def delays(h: ArrayLike, freq_hz: ArrayLike,
           method: Literal["ml", "entropy", "slope"] = "ml") -> Delays:
    """Each chain's delay, from one channel (tones, rx, tx) or from all (records, tones, rx, tx)."""
    h = matrices("h", h)
    freq = shaped("freq_hz", freq_hz, np.float64, h.shape[-3:-2])
    snapshots = [channel(h[index], freq) for index in np.ndindex(h.shape[:-3])]
    result = Delays(np.empty(h.shape[-1]), np.empty(h.shape[-2]))
    call("delays", (Channel * len(snapshots))(*snapshots), len(snapshots),
         choose("method", method, ("ml", "entropy", "slope")), result.tx_s, result.rx_s)
    return result
