# SPDX-License-Identifier: GPL-2.0-or-later
"""Writes captures in each format. A channel is an array of tone by rx by tx."""
import io
import struct

import numpy as np

SPACING = 312500
HEADER = "record,time_s,freq_hz,rx,tx,re,im"
INTEL_TONES = {False: [*range(-28, -1, 2), *range(-1, 28, 2), 28], True: range(-58, 59, 4)}
ATHEROS_TONES = {56: [*range(-28, 0), *range(1, 29)], 114: [*range(-58, -1), *range(2, 59)]}


def integers(shape, limit, seed=0):
    """Complex integers whose parts run from -limit to limit - 1."""
    return np.random.default_rng(seed).integers(-limit, limit, (*shape, 2)) @ [1, 1j]


def echoes(tones, rx, tx, seed=0):
    """Three paths within 200 ns, at about unit power."""
    paths = np.random.default_rng(seed).normal(size=(3, rx, tx, 2)) @ [1, 1j] / np.sqrt(6)
    turns = np.outer(np.array(tones) * SPACING, [0, 70e-9, 200e-9])
    return np.einsum("fp,prt->frt", np.exp(-2j * np.pi * turns), paths)


def pack_bits(fields):
    """Pairs of value and width, lowest bit first."""
    stream = at = 0
    for value, width in fields:
        stream |= (int(value) & (1 << width) - 1) << at
        at += width
    return stream.to_bytes((at + 7) // 8, "little")


def intel_other(code, body=b""):
    return struct.pack(">HB", 1 + len(body), code) + body


def intel(h, time=0, antennas=(0, 1, 2), rssi=(40, 38, 35), noise=-90, wide=False):
    fields = []
    for group in h:
        fields += [(5, 3)] + [(part, 8) for x in group.flat for part in (x.real, x.imag)]
    matrix, chosen = pack_bits(fields), sum(a << 2 * j for j, a in enumerate(antennas))
    return intel_other(0xbb, struct.pack("<I4x5BbBBHH", time, *h.shape[1:], *rssi, noise, 30,
                                         chosen, len(matrix), 0x900 if wide else 0x100) + matrix)


def intel_scaled(h, rssi=(40, 38, 35), noise=-90):
    """In units of the square root of the SNR, by the CSI Tool's rule."""
    unit = sum(10 ** ((db - 44 - 30) / 10) for db in rssi if db) / (np.sum(abs(h) ** 2) / 30)
    total_noise = 10 ** (noise / 10) + unit * h[0].size
    return h * np.sqrt(unit / total_noise * (1, 2, 10 ** 0.45)[h.shape[2] - 1])


def atheros(h, order="<", time=0, payload=b"payload"):
    """With h None, a record of a packet that gave no CSI."""
    shape, csi = (9, 9, 9), b""
    if h is not None:
        shape = h.shape
        csi = pack_bits((part, 10) for x in h.transpose(0, 2, 1).flat for part in (x.imag, x.real))
    return struct.pack(order + "HQHH11BH", 25 + len(csi) + len(payload), time, len(csi), 2437, 0, 0,
                       0x8f, shape[0] == 114, *shape, 50, 48, 45, 40, len(payload)) + csi + payload


def feitcsi(h, kind=2, width=0, time=0, sender=0):
    """h has every tone that the packet uses, its pilots too."""
    matrix = np.ascontiguousarray(h.transpose(1, 2, 0), complex).view(float).astype("<i2").tobytes()
    return struct.pack("<I42xBB4xI12xB4xB14xII176x", len(matrix), *h.shape[1:], len(h), 2, sender,
                       time, kind << 8 | width << 11) + matrix


# The identifier, and the bits of the mantissa and of the exponent.
CHIPS = {"bcm4339": (0x0001, 0, 0), "bcm43455c0": (0x0065, 0, 0), "bcm4358": (0x0003, 9, 5),
         "bcm4366c0": (0x006a, 12, 6), "UbiLocate": (None, 12, 6)}


def nexmon_word(x, chip, exponent):
    _, m, e = CHIPS[chip]
    if not m:
        return struct.pack("<hh", int(x.real), int(x.imag))
    return pack_bits([(exponent, e), (abs(x.imag), m - 1), (x.imag < 0, 1),
                      (abs(x.real), m - 1), (x.real < 0, 1), (0, 32 - e - 2 * m)])


def udp(payload):
    return (b"\xff" * 6 + b"NEXMON\x08\x00" +
            struct.pack(">BxH5xB10xHHH2x", 0x45, 28 + len(payload), 17, 5500, 5500,
                        8 + len(payload)) + payload)


def nexmon(h, chip, sequence=0, exponent=0, sender=0, rssi=False):
    """The frames of one packet. h has every bin, from the lowest frequency up."""
    frames, (_, cores, streams) = [], h.shape
    for core, stream in np.ndindex(cores, streams):
        values = b"".join(nexmon_word(x, chip, exponent)
                          for x in np.fft.ifftshift(h[:, core, stream]))
        if chip == "UbiLocate":
            fields = (2 ** cores - 1, 2 ** streams - 1, sequence, core << 2 | stream, sequence)
            values += bytes(128)
        else:
            pair = (stream << 3 | core) << (8 if chip == "bcm4366c0" else 0)
            fields = (*((0xce, 0x88) if rssi else (0x11, 0x11)), sequence, pair, CHIPS[chip][0])
        header = struct.pack("<BBB4xBHH2xH", *fields[:2], 2, sender, *fields[2:])
        frames.append(udp(b"\x11\x11" + header + values))
    return frames


def pcap(frames, order="<", link_type=1):
    """The frames come a millisecond apart."""
    return struct.pack(order + "IHHiIII", 0xa1b2c3d4, 2, 4, 0, 0, 65535, link_type) + b"".join(
        struct.pack(order + "IIII", 1700000000, 1000 * i, len(frame), len(frame)) + frame
        for i, frame in enumerate(frames))


def pcapng(frames):
    def block(kind, body):
        body += bytes(-len(body) % 4)
        return struct.pack("<II", kind, 12 + len(body)) + body + struct.pack("<I", 12 + len(body))

    return (block(0x0a0d0d0a, struct.pack("<IHHq", 0x1a2b3c4d, 1, 0, -1)) +
            block(1, struct.pack("<HHI", 1, 0, 65535)) +
            b"".join(block(6, struct.pack("<5I", 0, 0, 1000 * i, len(frame), len(frame)) + frame)
                     for i, frame in enumerate(frames)))


def csv_text(channels, tones=None):
    lines = [HEADER]
    for record, h in enumerate(channels):
        for (tone, rx, tx), x in np.ndenumerate(h):
            freq = (tone if tones is None else tones[tone]) * SPACING
            lines.append(f"{record},{record / 4},{freq},{rx},{tx},{x.real:.10g},{x.imag:.10g}")
    return "\n".join(lines) + "\n"


def sample(name):
    """Two records of the same 2x2 channel over 20 MHz, as a file of this format."""
    def channel(tones):
        return np.round(40 * echoes(tones, 2, 2))

    if name == "intel5300":
        return 2 * intel(channel(INTEL_TONES[False]))
    if name == "atheros":
        return 2 * atheros(channel(ATHEROS_TONES[56]))
    if name == "feitcsi":
        return 2 * feitcsi(channel(ATHEROS_TONES[56]))
    if name == "nexmon":
        return pcap(2 * nexmon(channel(range(-32, 32)), "bcm4358"))
    return csv_text(2 * [channel(ATHEROS_TONES[56])], ATHEROS_TONES[56]).encode()


FORMATS = ("csv", "intel5300", "atheros", "feitcsi", "nexmon")


def save(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


class Record:
    def __init__(self, rows):
        self.time = rows[0, 1]
        freq, tone = np.unique(rows[:, 2], return_inverse=True)
        rx, tx = rows[:, 3:5].T.astype(int)
        self.tones = list(freq / SPACING)
        self.h = np.full((len(freq), rx.max() + 1, tx.max() + 1), np.nan, complex)
        self.h[tone, rx, tx] = rows[:, 5:] @ [1, 1j]
        assert self.h.size == len(rows)


def parse_csv(text):
    assert text.startswith(HEADER + "\n")
    rows = np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1, ndmin=2)
    numbers, starts = np.unique(rows[:, 0], return_index=True)
    assert list(numbers) == list(range(len(numbers)))
    return [Record(part) for part in np.split(rows, starts[1:])]


def convert(mimoctl, path, *flags):
    return parse_csv(mimoctl("csi", "convert", path, "-o", "-", *flags).stdout)


def counts(mimoctl, path, *flags):
    """The records used, and those skipped by their reason."""
    info = mimoctl.json("csi", "info", path, *flags)
    reasons = {entry["reason"]: entry["count"] for entry in info["skipped_reasons"]}
    assert sum(reasons.values()) == info["skipped"]
    return info["records"], reasons


def refusal(program, *args, status=1, **kwargs):
    """The one line with which a command refuses."""
    result = program(*args, status=status, **kwargs)
    assert result.stdout == "" and result.stderr.count("\n") == 1
    return result.stderr
