# SPDX-License-Identifier: GPL-2.0-or-later
"""Channel captures as NumPy arrays, mimolink's MIMO signal processing, and its daemon.

A channel is an array of tone by rx by tx. The work is done by libmimolink.
"""
from ._library import Error, version
from .captures import Capture, CaptureWarning, Record, read, records
from .chains import Calibration, Delays, calibrate, delays, reverse
from .daemon import Daemon, DaemonError, daemons
from .recordings import Recording, Segment, read_iq
from .spatial import beamform, precode, receiver

__all__ = ["Calibration", "Capture", "CaptureWarning", "Daemon", "DaemonError", "Delays", "Error",
           "Record", "Recording", "Segment", "beamform", "calibrate", "daemons", "delays",
           "precode", "read", "read_iq", "receiver", "records", "reverse", "version"]
