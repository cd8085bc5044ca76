# SPDX-License-Identifier: GPL-2.0-or-later
"""mimoctl iq align, on a real recording and on signals made with NumPy."""
import json

import numpy as np
import pytest

REAL = "iq/renew_mimo_60_145_try_5"
DTYPES = {"f64": "f8", "f32": "f4", "i32": "i4", "i16": "i2", "i8": "i1", "u32": "u4", "u16": "u2",
          "u8": "u1"}


def noise(seed, count):
    rng = np.random.default_rng(seed)
    return (rng.normal(size=count) + 1j * rng.normal(size=count)) * 0.1


def shift(x, delay, degrees=0, db=0):
    """What leaves one end is lost, as in a recording."""
    size = 2 * len(x)
    turn = np.exp(-2j * np.pi * np.fft.fftfreq(size) * delay + 1j * np.radians(degrees))
    return np.fft.ifft(np.fft.fft(x, size) * turn)[:len(x)] * 10**(db / 20)


def encode(channels, datatype):
    kind, _, order = datatype[1:].partition("_")
    dtype = np.dtype((">" if order == "be" else "<") + DTYPES[kind])
    parts = np.stack(channels, axis=1).astype(complex).view(float)
    if dtype.kind != "f":
        half = 2.0**(8 * dtype.itemsize - 1)
        parts = np.round(parts * half + (half - 0.5 if dtype.kind == "u" else 0))
        parts = parts.clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
    return parts.astype(dtype).tobytes()


def save(path, channels, datatype="cf32_le", captures=({"core:sample_start": 0},), **more):
    fields = {"datatype": datatype, "version": "1.2.0", "num_channels": len(channels),
              "sample_rate": 5e6, **more}
    path.with_suffix(".sigmf-meta").write_text(json.dumps({
        "global": {f"core:{key}": value for key, value in fields.items() if value is not None},
        "captures": captures, "annotations": [{"core:sample_start": 5, "core:label": "<kept>"}]}))
    path.with_suffix(".sigmf-data").write_bytes(encode(channels, datatype))
    return path


def load(path, channels, dtype="<c8"):
    return np.fromfile(f"{path}.sigmf-data", dtype).reshape(-1, channels).T


def real_channels(data):
    parts = np.fromfile(data / f"{REAL}.sigmf-data", "<i2") / 32768
    return parts.view(complex).reshape(-1, 8).T


def turn(degrees):
    return (np.asarray(degrees) + 180) % 360 - 180


@pytest.mark.parametrize("datatype", ["ci16_le", "cf32_le", "cu8"])
def test_known_shifts_of_the_real_recording_come_back(mimoctl, data, tmp_path, datatype):
    x = real_channels(data)
    base = mimoctl.json("iq", "align", data / f"{REAL}.sigmf-meta")
    assert set(base["verdict"]) == {"good"}
    worst = np.zeros(2)
    for delay, degrees, db in [(0.25, 30, 0), (-0.5, -179, -3), (3.37, 77, 1), (-41.81, -120, -6)]:
        moved = [x[0]] + [shift(channel, delay, degrees, db) for channel in x]
        report = mimoctl.json("iq", "align", save(tmp_path / "r", moved, datatype))
        off = {key: np.subtract(report[key][1:], base[key])
               for key in ("delay_samples", "phase_deg", "gain_db")}
        assert off["gain_db"] == pytest.approx(db, abs=0.1)
        worst = np.maximum(worst, [abs(off["delay_samples"] - delay).max(),
                                   abs(turn(off["phase_deg"] - degrees)).max()])
    print(f"{datatype}: at worst {worst[0]:.4f} sample and {worst[1]:.3f} degrees")
    assert worst[0] < 0.01 and worst[1] < 1


def test_the_real_recording_agrees_with_a_plain_correlation(mimoctl, data):
    x = real_channels(data)
    x = x - x.mean(axis=1, keepdims=True)
    report = mimoctl.json("iq", "align", data / f"{REAL}.sigmf-data", "--reference", 2)
    lags = np.arange(-3, 3, 0.005)
    spectra = np.fft.fft(x, 8192)
    turns = np.exp(2j * np.pi * np.outer(np.fft.fftfreq(8192), lags))
    for channel, r in enumerate(spectra * spectra[2].conj() @ turns / 8192):
        peak = abs(r).argmax()
        assert report["delay_samples"][channel] == pytest.approx(lags[peak], abs=0.005)
        assert report["delay_ns"][channel] == pytest.approx(200 * lags[peak], abs=1)
        assert abs(turn(report["phase_deg"][channel] - np.angle(r[peak], deg=True))) < 0.2
        assert report["confidence"][channel] == pytest.approx(
            abs(r[peak]) / np.linalg.norm(x[channel]) / np.linalg.norm(x[2]), abs=0.005)


def test_the_output_passes_the_schema(mimoctl, data, tmp_path):
    jsonschema = pytest.importorskip("jsonschema")
    mimoctl("iq", "align", data / REAL, "-o", tmp_path / "out")
    meta = json.loads((tmp_path / "out.sigmf-meta").read_text())
    jsonschema.validate(meta, json.loads((data / "iq/sigmf-schema.json").read_text()))
    assert "core:sha512" not in meta["global"] and "RENEWLab" in meta["global"]["core:description"]
    again = mimoctl.json("iq", "align", tmp_path / "out")
    assert np.abs(again["delay_samples"]).max() < 0.002 and np.abs(again["phase_deg"]).max() < 0.1


@pytest.mark.parametrize("datatype", ["ci8", "cu8"] + [
    f"c{kind}_{order}" for kind in DTYPES if "8" not in kind for order in ("le", "be")])
def test_every_datatype(mimoctl, tmp_path, datatype):
    x = noise(1, 3000)
    path = save(tmp_path / "r", [x + 0.2, shift(x, 7.3, 50, -2) - 0.3j], datatype)
    report = mimoctl.json("iq", "align", path, "-o", tmp_path / "out")
    assert [report[key][1] for key in ("delay_samples", "phase_deg", "gain_db")] == pytest.approx(
        [7.3, 50, -2], rel=0.01)
    assert abs(load(tmp_path / "out", 2)[0] - x - 0.2).max() < (0.006 if "8" in datatype else 3e-5)


def test_a_long_recording_is_written_aligned(mimoctl, tmp_path):
    x = np.convolve(noise(2, 150000), np.hanning(7) / 3, "same")
    other = noise(3, len(x))
    path = save(tmp_path / "r", [x, shift(x, -20000.4, 100, 6), other, 0 * x], sample_rate=None)
    assert mimoctl.json("iq", "align", path)["verdict"][1] == "unrelated"
    result = mimoctl("iq", "align", path, "--max-delay", 30000, "-o", tmp_path / "out", "--json")
    report = json.loads(result.stdout)
    assert report["verdict"] == ["good", "good", "unrelated", "silent"]
    assert report["delay_samples"] == [0, pytest.approx(-20000.4, abs=0.001), None, None]
    assert report["delay_ns"] == [None] * 4 and report["confidence"][2] < 0.05
    assert result.stderr.count("written unchanged") == 2
    out = load(tmp_path / "out", 4)
    assert abs(out[1] - x)[20100:].max() < 1e-3 * x.std()
    assert (out[2] == other.astype("c8")).all()
    assert "<kept>" in (tmp_path / "out.sigmf-meta").read_text()


@pytest.mark.parametrize("level", [0.1, 3])
def test_the_standard_errors_are_those_of_repeated_measurements(mimoctl, tmp_path, level):
    misses, claimed = [], []
    for seed in range(0, 200, 20):
        x = np.convolve(noise(seed, 8000), [0.5, 0.7j, -0.5], "same")
        channels = [x] + [shift(x, 2.6, 10) + level * noise(seed + n, len(x)) for n in range(1, 9)]
        report = mimoctl.json("iq", "align", save(tmp_path / "r", channels))
        misses += zip(np.array(report["delay_samples"][1:]) - 2.6,
                      np.array(report["phase_deg"][1:]) - 10)
        claimed += zip(report["delay_error_samples"][1:], report["phase_error_deg"][1:])
    assert np.sqrt(np.mean(np.square(misses), 0)) == pytest.approx(np.mean(claimed, 0), rel=0.3)


@pytest.mark.parametrize("count", [2000, 50000])
def test_a_tone_gives_a_phase_and_no_delay(mimoctl, tmp_path, count):
    tone = 0.3 * np.exp(0.41j * np.arange(count))
    path = save(tmp_path / "r", [tone + noise(4, count) / 2, tone * 1j + noise(5, count) / 2])
    report = mimoctl.json("iq", "align", path)
    assert report["verdict"][1] == "narrow" and report["delay_samples"][1] is None
    assert report["phase_deg"][1] == pytest.approx(90, abs=1)


def test_a_repeating_signal_is_ambiguous(mimoctl, tmp_path):
    x = np.tile(noise(6, 100), 50)
    assert "ambiguous" in mimoctl("iq", "align", save(tmp_path / "r", [x, shift(x, 3)])).stdout


def test_segments_are_kept_apart(mimoctl, tmp_path):
    a, b = noise(7, 2000), noise(8, 3000)
    channels = [np.r_[a, b], np.r_[shift(a, 300), shift(b, 300)]]
    captures = [{"core:sample_start": 0}, {"core:sample_start": 2000, "core:frequency": 1e9}]
    path = save(tmp_path / "r", channels, captures=captures)
    report = mimoctl.json("iq", "align", path, "--segment", 1, "-o", tmp_path / "out")
    assert report["samples"] == 3000 and report["confidence"][1] > 0.999
    out = load(tmp_path / "out", 2)[1]
    assert abs(out[:1700] - a[:1700]).max() < 0.01 and abs(out[1700:2000]).max() < 0.01
    captures[0]["core:frequency"] = 2e9
    save(path, channels, captures=captures)
    assert "segment 1 is tuned to another" in mimoctl("iq", "align", path, status=1).stderr
    assert mimoctl.json("iq", "align", path, "--segment", 0)["delay_samples"][1] == pytest.approx(
        300, abs=0.001)


def test_a_foreign_file_with_headers_and_a_cut_off_end(mimoctl, tmp_path):
    x = noise(9, 2000)
    channels = [x, np.r_[shift(x[:500], 1.5), shift(x[500:], 1.5)]]
    path = save(tmp_path / "r", channels, dataset="raw.bin", trailing_bytes=5, offset=700,
                captures=[{"core:sample_start": 700 + at, "core:header_bytes": 3}
                          for at in (0, 500)])
    raw = encode(channels, "cf32_le")
    (tmp_path / "raw.bin").write_bytes(b"abc" + raw[:8000] + b"abc" + raw[8000:-6] + b"tail!")
    meta = path.with_suffix(".sigmf-meta")
    meta.write_text(meta.read_text(), encoding="utf-8-sig")
    result = mimoctl("iq", "align", path, "--json", "-o", tmp_path / "out")
    assert json.loads(result.stdout)["delay_samples"][1] == pytest.approx(1.5, abs=0.005)
    assert "ignored its last 10 bytes" in result.stderr
    assert (load(tmp_path / "out", 2)[0] == x[:-1].astype("c8")).all()
    assert "raw.bin" not in (tmp_path / "out.sigmf-meta").read_text()


@pytest.mark.parametrize("old, new, cause", [
    ("cf32_le", "rf32_le", "not a complex type"),
    ("cf32_le", "cf32", "lacks _le or _be"),
    ('channels": 2', 'channels": 65', "core:num_channels must be a whole number from 1 to 64"),
    ('channels": 2', 'channels": 1', "one channel"),
    ("5000000.0", '"5M"', "core:sample_rate must be a number"),
    ("1.2.0", "2.0.0", "newer"),
    ('start": 0}', 'start": 0}, {"core:sample_start": 9999}', "cut off"),
    ('start": 0}', 'start": 9}, {"core:sample_start": 1}', "segment 1: it starts before"),
    ('"core:version"', '"core:dataset": "../r", "core:version"', "in the same folder"),
    ('"core:version"', '"core:dataset": "gone", "core:version"', "gone: No such file"),
    ('"global"', '"local"', "not SigMF"),
    ("]}", "]", "line 1: not JSON"),
])
def test_bad_metadata_is_refused(mimoctl, tmp_path, old, new, cause):
    meta = save(tmp_path / "r", [noise(1, 500)] * 2).with_suffix(".sigmf-meta")
    meta.write_text(meta.read_text().replace(old, new))
    message = mimoctl("iq", "align", meta, "-o", tmp_path / "out", status=1).stderr
    assert cause in message and message.count("\n") == 1 and not list(tmp_path.glob("out*"))


def test_bad_samples_and_calls_are_refused(mimoctl, tmp_path):
    def refusal(channels, *flags, status=1):
        return mimoctl("iq", "align", save(tmp_path / "r", channels), "-o", tmp_path / "out",
                       *flags, status=status).stderr

    x = noise(1, 500)
    assert "sample 499 of channel 1 is not finite" in refusal([x, np.r_[x[1:], np.nan]])
    assert "no samples" in refusal([x[:0]] * 2)
    assert "channel 0 is silent" in refusal([0 * x + 0.1, x])
    assert "nothing was written" in refusal([x, noise(2, 500)])
    assert "valid: 0 to 1" in refusal([x, x], "--reference", 2)
    assert "replace this input" in refusal([x, x], "-o", tmp_path / "r.sigmf-meta")
    assert "--max-delay" in refusal([x, x], "--max-delay", "far", status=2)
    assert not list(tmp_path.glob("out*"))
