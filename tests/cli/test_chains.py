# SPDX-License-Identifier: GPL-2.0-or-later
"""mimoctl csi calibrate and csi delay, against NumPy and the real pair of routers."""
import csv

import numpy as np
import pytest

HZ = np.r_[-28:0, 1:29] * 312.5e3


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def ramp(ns, hz=HZ):
    return np.exp(-2j * np.pi * np.outer(hz, ns) * 1e-9)


def fade(rng, rx, tx, spread_ns=50, hz=HZ):
    taps = gaussian(rng, 12, rx, tx) * np.exp(-np.arange(12) / 4)[:, None, None] * 0.63
    return np.einsum("fk,krt->frt", ramp(np.arange(12) * spread_ns / 2, hz), taps)


def save(path, records, hz=HZ):
    with open(path, "w") as out:
        out.write("record,freq_hz,rx,tx,re,im\n")
        for n, h in enumerate(records):
            for (f, rx, tx), z in np.ndenumerate(h):
                out.write(f"{n},{hz[f]},{rx},{tx},{z.real:.9g},{z.imag:.9g}\n")
    return path


def load_k(path):
    rows = list(csv.DictReader(open(path)))
    assert list(rows[0]) == ["side", "chain", "freq_hz", "re", "im"]
    tones = len({row["freq_hz"] for row in rows})
    return [np.array([complex(float(r["re"]), float(r["im"])) for r in rows if r["side"] == side])
            .reshape(-1, tones).T for side in ("ap", "sta")]


def residual_db(down, up, k):
    a = (down * k[0][:, None, :]).transpose(0, 2, 1)
    miss = a - up * k[1][:, None, :]
    return 10 * np.log10(np.median((abs(miss)**2).sum((1, 2)) / (abs(a)**2).sum((1, 2))))


class Radios:
    """Chains as [end][tone, chain], the AP first."""

    def __init__(self, folder, ap=3, sta=2, hz=HZ):
        self.rng, self.folder, self.hz = np.random.default_rng(1), folder, hz
        self.tx_ns, self.rx_ns = ([self.rng.uniform(-150, 150, n) for n in (ap, sta)]
                                  for _ in range(2))
        self.tx, self.rx = ([ramp(ns, hz) * np.exp(0.15 * self.rng.normal(size=len(ns)) +
                                                   6.3j * self.rng.random(len(ns))) for ns in d]
                            for d in (self.tx_ns, self.rx_ns))
        self.down, self.up = [], []

    def measure(self, noise=0.01, h=None):
        if h is None:
            h = fade(self.rng, self.tx[1].shape[1], self.tx[0].shape[1], hz=self.hz)
        ways = [(self.down, h, 1e3), (self.up, h.transpose(0, 2, 1), 1e-4)]
        for end, (out, air, gain) in enumerate(ways):
            timing = ramp([self.rng.uniform(-100, 100)], self.hz)[:, :, None]
            seen = self.rx[1 - end][:, :, None] * air * self.tx[end][:, None, :] * timing
            out.append(gain * (seen + noise * gaussian(self.rng, *air.shape)))
        return self

    def downlink(self):
        return save(self.folder / "down.csv", self.down, self.hz)

    def command(self):
        return ["csi", "calibrate", "--downlink", self.downlink(), "--uplink",
                save(self.folder / "up.csv", self.up, self.hz), "-o", self.folder / "k.csv"]


def real_pair(data):
    return ["csi", "calibrate", "--downlink", data / "channels/pair_4x4_downlink.csv",
            "--uplink", data / "channels/pair_4x4_uplink.csv"]


def real_record(data, name, record):
    rows = np.loadtxt(data / f"channels/pair_4x4_{name}.csv", delimiter=",", skiprows=1)
    return (rows[:, 5] + 1j * rows[:, 6]).reshape(7, -1, 4, 4)[record]


def listed_changes(data):
    rows = csv.DictReader(open(data / "channels/pair_4x4_chain_changes.csv"))
    return [(r["file"], int(r["record"]), int(r["rx"]), float(r["delay_change_ns"]),
             float(r["gain_change_db"])) for r in rows]


@pytest.mark.parametrize("record", [0, 3, 6])
@pytest.mark.parametrize("flags, reach", [([], -26), (["--per-tone"], -28.5)])
def test_the_real_pair_is_calibrated(mimoctl, data, tmp_path, record, flags, reach):
    report = mimoctl.json(*real_pair(data), "--record", record, *flags, "-o", tmp_path / "k.csv")
    checked = residual_db(real_record(data, "downlink", record),
                          real_record(data, "uplink", record), load_k(tmp_path / "k.csv"))
    assert checked <= reach and report["uncalibrated_db"] > -1
    assert report["residual_db"] == pytest.approx(checked, abs=0.05)
    if record == 0:
        assert report["ap_tx_minus_rx_ns"] == pytest.approx([0, -397.3, -195.6, -595.1], abs=2)


def test_calibrate_finds_the_real_steps_and_no_others(mimoctl, data):
    report = mimoctl.json(*real_pair(data))
    found = {(s["side"], s["record"], s["chain"]): s["delay_change_ns"]
             for s in report["steps"] if abs(s["delay_change_ns"]) > 0.3}
    listed = {("ap" if file == "uplink" else "sta", record, rx): -ns
              for file, record, rx, ns, _ in listed_changes(data) if abs(ns) > 1}
    assert len(listed) == 13 and found == pytest.approx(listed, abs=0.1)
    assert report["residual_db"] == mimoctl.json(*real_pair(data), "--record", 0)["residual_db"]
    assert all(r["residual_db"] < -26 and r["reused_db"] > -22 for r in report["records"][1:])


@pytest.mark.parametrize("name", ["uplink", "downlink"])
def test_delay_finds_the_real_steps_on_the_receive_side(mimoctl, data, name):
    report = mimoctl.json("csi", "delay", data / f"channels/pair_4x4_{name}.csv")
    found = {(s["record"], s["chain"]): (s["delay_change_ns"], s["gain_change_db"])
             for s in report["steps"] if s["side"] == "rx"}
    listed = {(record, rx): (ns, db) for file, record, rx, ns, db in listed_changes(data)
              if file == name and max(abs(ns), abs(db)) > 1}
    assert found.keys() == listed.keys()
    assert all(found[key] == pytest.approx(listed[key], abs=0.2) for key in listed)
    assert {r["record"] for r in report["records"] if not r["used"]} == {
        record for (record, _), (ns, _) in listed.items() if abs(ns) > 1}


@pytest.mark.parametrize("method", ["ml", "mmse", "ratio"])
@pytest.mark.parametrize("flags", [[], ["--per-tone"]])
@pytest.mark.parametrize("ap, sta", [(3, 2), (1, 4), (8, 8)])
def test_k_is_rx_over_tx(mimoctl, tmp_path, method, flags, ap, sta):
    radios = Radios(tmp_path, ap, sta).measure(noise=0.001)
    report = mimoctl.json(*radios.command(), "--method", method, *flags)
    k = load_k(tmp_path / "k.csv")
    assert np.allclose(k[0][:, 0], 1) and residual_db(radios.down[0], radios.up[0], k) < -40
    for end, side in enumerate(("ap", "sta")):
        off = k[end] * radios.tx[end] / radios.rx[end]
        assert np.median(abs(off / off[:, :1] - 1)) < 0.01
        ns = radios.tx_ns[end] - radios.rx_ns[end]
        assert report[f"{side}_tx_minus_rx_ns"] == pytest.approx(ns - ns[0], abs=0.2)


@pytest.mark.parametrize("hz", [HZ[:1], HZ[:2], HZ[:28:7], HZ + 5.18e9, HZ * 1e-3])
def test_any_tones_serve(mimoctl, tmp_path, hz):
    radios = Radios(tmp_path, hz=hz).measure(noise=0.001)
    assert mimoctl.json(*radios.command())["residual_db"] < -45
    assert residual_db(radios.down[0], radios.up[0], load_k(tmp_path / "k.csv")) < -45


def test_only_per_tone_follows_a_chain_that_is_not_smooth(mimoctl, tmp_path):
    radios = Radios(tmp_path, 4, 4)
    for end in radios.tx:
        end *= np.exp(6.3j * radios.rng.random(end.shape))
    report = mimoctl.json(*radios.measure().command(), "--per-tone")
    assert report["residual_db"] < -35 and report["ap_tx_minus_rx_ns"] == [None] * 4
    assert "no signal in common" in mimoctl(*radios.command(), status=1).stderr


def test_a_step_shows_through_a_moving_channel_and_noise_does_not(mimoctl, tmp_path):
    radios = Radios(tmp_path)
    for record in range(30):
        if record == 29:
            radios.tx[0][:, 2:] *= ramp([20]) * 0.5j
        radios.measure(noise=0.15)
    (step,) = mimoctl.json(*radios.command())["steps"]
    assert step == pytest.approx({"record": 29, "side": "ap", "chain": 2, "delay_change_ns": 20,
                                  "gain_change_db": -6, "phase_change_deg": 90}, rel=0.15)


@pytest.mark.parametrize("flags", [[], ["--per-tone"]])
def test_a_dead_chain_is_named(mimoctl, tmp_path, flags):
    radios = Radios(tmp_path, 4, 3)
    radios.tx[0][:, 0] = 0
    report = mimoctl.json(*radios.measure().command(), *flags)
    assert report["ap_silent"] == [0] and report["ap_tx_minus_rx_ns"][:2] == [None, 0]
    assert report["residual_db"] < -33
    assert "ap chain 0 is not heard" in mimoctl(*radios.command(), *flags).stderr
    assert mimoctl.json("csi", "delay", radios.downlink())["tx_silent"] == [0]


@pytest.mark.parametrize("uplink, hz, cause", [
    (lambda up: [up[0], up[1][:, :2]], HZ, "up.csv: line 338: record 1: the shape is 2x2"),
    (lambda up: [h[1:] for h in up], HZ, "up.csv: line 2: record 0: 55 tones"),
    (lambda up: up, HZ * 2, "up.csv: line 2: record 0: tone 0 is at -17500000 Hz"),
    (lambda up: up[:1], HZ, "down.csv: line 338: record 1: it has no partner"),
    (lambda up: up + up, HZ, "up.csv: line 674: record 2: it has no partner"),
    (lambda up: [up[0], up[1] * np.nan], HZ, "up.csv: line 338"),
    (lambda up: [h * 0 for h in up], HZ, "up.csv"),
])
def test_a_mismatch_is_refused_and_the_old_output_kept(mimoctl, tmp_path, uplink, hz, cause):
    radios = Radios(tmp_path).measure().measure()
    command = radios.command()
    save(tmp_path / "up.csv", uplink(radios.up), hz)
    (tmp_path / "k.csv").write_text("old")
    result = mimoctl(*command, status=1)
    assert cause in result.stderr and result.stderr.count("\n") == 1 and not result.stdout
    assert (tmp_path / "k.csv").read_text() == "old"


def test_wrong_calls(mimoctl, tmp_path):
    command = Radios(tmp_path).measure().command()
    for name in ("up.csv", "down.csv"):
        assert "replace this input" in mimoctl(*command, "-o", tmp_path / name, status=1).stderr
    assert "ml, mmse, ratio" in mimoctl(*command, "--method", "best", status=2).stderr
    assert "--uplink" in mimoctl(*command[:4], status=2).stderr
    assert mimoctl(*command, "-o", "-").stdout.count("\n") == 1 + 5 * len(HZ)
    one_tone = save(tmp_path / "one.csv", [np.ones((1, 2, 2))])
    assert "two tones" in mimoctl("csi", "delay", one_tone, status=1).stderr


def assert_delays(report, radios, tolerance):
    assert report["tx_ns"] == pytest.approx(radios.tx_ns[0] - radios.tx_ns[0][0], abs=tolerance)
    assert report["rx_ns"] == pytest.approx(radios.rx_ns[1] - radios.rx_ns[1][0], abs=tolerance)


@pytest.mark.parametrize("method", ["ml", "entropy", "slope"])
def test_delays_of_a_single_path_leave_a_step_out(mimoctl, tmp_path, method):
    radios = Radios(tmp_path)
    h = np.exp(6.3j * radios.rng.random((1, 2, 3))).repeat(len(HZ), axis=0)
    radios.measure(h=h).measure(h=h)
    radios.tx[0][:, 1:2] *= ramp([-7])
    report = mimoctl.json("csi", "delay", radios.measure(h=h).downlink(), "--method", method)
    assert_delays(report, radios, 0.2)
    assert report["records_used"] == 2
    assert [(s["record"], s["side"], s["chain"], round(s["delay_change_ns"]))
            for s in report["steps"]] == [(2, "tx", 1, -7)]


def test_fades_are_averaged_up_to_a_step(mimoctl, tmp_path):
    radios = Radios(tmp_path)
    for record in range(150):
        if record == 100:
            radios.rx[1][:, 1:] *= ramp([60])
        radios.measure(noise=0.1)
    report = mimoctl.json("csi", "delay", radios.downlink(), "--method", "slope")
    assert_delays(report, radios, 5)
    assert np.std([r["tx_ns"][1] for r in report["records"]]) > 10
    (step,) = report["steps"]
    assert (step["side"], step["chain"]) == ("rx", 1) and abs(step["record"] - 100) <= 1
    assert step["delay_change_ns"] == pytest.approx(60, abs=8)
