# SPDX-License-Identifier: GPL-2.0-or-later
"""Loads libmimolink, and mirrors the declarations of mimolink/mimolink.h."""
import ctypes
import errno
import os
from ctypes import POINTER, c_char_p, c_double, c_int, c_longlong, c_uint, c_void_p
from typing import Any, Optional, Sequence, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray

SONAME = "libmimolink.so.0"
MAX_ANTENNAS = 8

Complexes = NDArray[np.complex64]
Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
Path = Union[str, os.PathLike[str]]


class Error(ValueError):
    """A wrong argument, a file that cannot be understood, or data that gives no result."""


class Channel(ctypes.Structure):
    _fields_ = [("tones", c_int), ("rx", c_int), ("tx", c_int), ("freq_hz", c_void_p),
                ("h", c_void_p)]


class CalibrationReport(ctypes.Structure):
    _fields_ = [("residual_db", c_double), ("ap_tx_minus_rx", c_double * MAX_ANTENNAS),
                ("sta_tx_minus_rx", c_double * MAX_ANTENNAS), ("ap_silent", c_uint),
                ("sta_silent", c_uint)]


class Record(ctypes.Structure):
    _fields_ = [("channel", Channel), ("time_s", c_double), ("sender", c_char_p)]


class Remark(ctypes.Structure):
    _fields_ = [("kind", c_int), ("count", c_longlong), ("reason", c_char_p)]


class Raw(ctypes.Structure):
    _fields_ = [("datatype", c_char_p), ("channels", c_int), ("sample_rate_hz", c_double)]


class Segment(ctypes.Structure):
    _fields_ = [("first", c_longlong), ("samples", c_longlong), ("frequency_hz", c_double)]


class RecordingInfo(ctypes.Structure):
    _fields_ = [("channels", c_int), ("segments", c_int), ("samples", c_longlong),
                ("surplus_samples", c_longlong), ("sample_rate_hz", c_double),
                ("segment", POINTER(Segment))]


_CHANNEL = POINTER(Channel)
# The result of each function, and then its arguments.
_PROTOTYPES: dict[str, Sequence[Any]] = {
    "version": [c_char_p],
    "error": [c_char_p],
    "calibrate": [c_int, _CHANNEL, _CHANNEL, c_int, c_void_p, c_void_p, POINTER(CalibrationReport)],
    "reverse": [c_int, _CHANNEL, c_void_p, c_void_p, c_void_p],
    "beamform": [c_int, _CHANNEL, c_int, c_void_p, c_void_p],
    "receiver": [c_int, _CHANNEL, c_int, c_double, c_void_p, c_void_p],
    "precode": [c_int, _CHANNEL, c_double, c_void_p, c_void_p],
    "delays": [c_int, _CHANNEL, c_int, c_int, c_void_p, c_void_p],
    "capture_open": [c_int, c_char_p, c_char_p, c_int, POINTER(c_void_p)],
    "capture_next": [c_int, c_void_p, POINTER(Record)],
    "capture_format": [c_char_p, c_void_p],
    "capture_remark": [c_int, c_void_p, c_int, POINTER(Remark)],
    "capture_close": [None, c_void_p],
    "recording_open": [c_int, POINTER(c_char_p), c_int, POINTER(Raw), POINTER(c_void_p),
                       POINTER(RecordingInfo)],
    "recording_read": [c_int, c_void_p, c_int, c_longlong, c_longlong, c_void_p],
    "recording_close": [None, c_void_p],
}


def _load() -> dict[str, Any]:
    try:
        library = ctypes.CDLL(SONAME)
        functions = {name: getattr(library, f"mimolink_{name}") for name in _PROTOTYPES}
    except (OSError, AttributeError) as error:
        raise ImportError(f"{error}; install a current libmimolink0, or name the folder of "
                          f"{SONAME} in LD_LIBRARY_PATH") from error
    for name, function in functions.items():
        function.restype, *function.argtypes = _PROTOTYPES[name]
    return functions


_functions = _load()


def call(name: str, *arguments: object) -> Any:
    """Call mimolink_NAME, and turn its failure into an exception. Arrays must be contiguous."""
    result = _functions[name](*(value.ctypes.data if isinstance(value, np.ndarray) else value
                                for value in arguments))
    if not isinstance(result, int) or result >= 0:
        return result
    cause = os.fsdecode(call("error"))
    if -result == errno.ENOMEM:
        raise MemoryError(cause)
    if -result in (errno.EINVAL, errno.EDOM, errno.ERANGE, errno.ENODATA):
        raise Error(cause)
    raise OSError(-result, cause)


def version() -> str:
    """The version of libmimolink, such as "0.1.0"."""
    return os.fsdecode(call("version"))


def encode(text: Optional[Path]) -> Optional[bytes]:
    """A path or a word as a C string."""
    encoded = None if text is None else os.fsencode(text)
    if encoded and b"\0" in encoded:
        raise Error(f"{text!r} has a zero byte")
    return encoded


def choose(name: str, value: str, choices: Sequence[str]) -> int:
    """The C constant of a method, where choices lists them in the header's order."""
    if value not in choices:
        raise Error(f"{name}: {value!r} is unknown; valid: {', '.join(choices)}")
    return choices.index(value)


def matrices(name: str, h: ArrayLike) -> Complexes:
    """h as the library wants it. Any axes may come before tone, rx and tx."""
    array = np.ascontiguousarray(h, np.complex64)
    if array.ndim < 3:
        raise Error(f"{name}: the shape is {array.shape}, but must end in (tones, rx, tx)")
    return array


def shaped(name: str, values: ArrayLike, dtype: type, shape: tuple[int, ...]) -> NDArray[Any]:
    """The library cannot know how long an array is, so this checks it."""
    array: NDArray[Any] = np.ascontiguousarray(values, dtype)
    if array.shape != shape:
        raise Error(f"{name}: the shape is {array.shape}, but must be {shape}")
    return array


def channel(h: Complexes, freq_hz: Optional[Doubles] = None) -> Channel:
    """Points into the arrays, which the caller must keep."""
    return Channel(*h.shape, None if freq_hz is None else freq_hz.ctypes.data, h.ctypes.data)
