# SPDX-License-Identifier: GPL-2.0-or-later
"""The spatial modes, receivers and reports, and the choice among them."""
import csv
import json

import pytest

from scenario import LONG, SEEDS, link, mean, mimoemu, spans, throughput

MODES = ["eigen", "csi", "givens", "codebook", "open", "spread", "diversity"]


def settings(text):
    return " ".join(f"--set {setting}" for setting in text.split())


def test_eigenmodes_beat_an_open_link():
    eigen = throughput("--snr 20 --set mode=eigen")
    assert eigen > 10
    assert eigen > 1.15 * throughput("--snr 20 --set mode=open")
    assert eigen > throughput("--snr 20 --set mode=eigen --set power-loading=off")


def test_the_order_of_the_receivers():
    sic, zf = (throughput(f"--snr 20 --set mode=open --set receiver={receiver}")
               for receiver in ("sic", "zf"))
    assert sic > throughput("--snr 20 --set mode=open") > zf


@pytest.mark.parametrize("mode", MODES)
def test_every_mode_bears_lost_feedback(mode):
    run = link(f"--set mode={mode} --air feedback-loss=0.2 --doppler 2")
    assert run["mode"] == mode
    assert run["counters"]["feedback_lost"] > 0
    assert run["bits_per_hz"] > (3.5 if mode == "diversity" else 9)


def test_with_no_feedback_at_all_one_stream_gets_through():
    run = link("--set mode=givens --air feedback-loss=1")
    assert run["streams"] == pytest.approx(1, abs=0.05) and run["bits_per_hz"] > 3


@pytest.mark.parametrize("antennas", ["4x2", "2x3", "3x1"] + ["8x8"] * LONG)
@pytest.mark.parametrize("text", ["mode=csi", "mode=givens receiver=matched", "mode=codebook",
                                  "mode=open receiver=sic", "mode=spread receiver=zf"])
def test_modes_in_other_shapes(antennas, text):
    assert link(f"--antennas {antennas} {settings(text)}", 0.06)["bits_per_hz"] > 3


def test_the_codebook_needs_far_fewer_bits():
    codebook, givens = (link(f"--set mode={mode}", 0.2) for mode in ("codebook", "givens"))
    assert codebook["feedback_kbps"] < givens["feedback_kbps"] / 4
    assert codebook["bits_per_hz"] > 0.8 * givens["bits_per_hz"]


def test_each_way_of_shortening_csi_reports_does_so():
    def kbps(text):
        run = link(f"--doppler 2 {settings('mode=csi ' + text)}")
        assert run["bits_per_hz"] > 9
        return run["feedback_kbps"]

    plain = "feedback-differential=off feedback-run-length=off feedback-threshold=0"
    for saving in ("feedback-differential=on", "feedback-threshold=-15dB", "feedback-fine=off",
                   "feedback-grouping=16"):
        assert kbps(f"{plain} {saving}") < kbps(plain), saving
    # This channel has no runs of like tones. test_patents.py shows their saving on a flat one.
    assert kbps(f"{plain} feedback-run-length=on") < 1.01 * kbps(plain)
    assert kbps(plain) < kbps(f"{plain} csi-report=channel")


def test_snr_reports_cost_what_they_tell():
    tone, stream, common = (link(f"--set mode=open --set snr-feedback={detail}")
                            for detail in ("tone", "stream", "common"))
    assert tone["feedback_kbps"] > stream["feedback_kbps"] > common["feedback_kbps"]
    assert tone["bits_per_hz"] == pytest.approx(stream["bits_per_hz"], rel=0.06)
    assert len(set(common["sta"]["rx_stream_rate"])) == 1


@pytest.mark.parametrize("text", ["spread-basis=fourier", "spread-filter=base",
                                  "spread-filter=iterate", "spread-over=eigenmodes"])
def test_kinds_of_spreading(text):
    four = "mode=spread streams=4"
    assert link(settings(f"{four} {text}"))["bits_per_hz"] > \
        0.9 * link(settings(four))["bits_per_hz"]


def test_spreading_evens_out_the_streams():
    def spread_db(mode):
        snr = link(f"--channel flat {settings(f'mode={mode} streams=4')}")["sta"]
        return max(snr["rx_stream_snr_db"]) - min(snr["rx_stream_snr_db"])

    assert spread_db("spread") < spread_db("open") / 2


def test_the_best_antenna_beats_all_of_them_on_a_flat_channel():
    def snr(kind):
        run = link(f"--channel flat --antennas 4x1 {settings(f'mode=diversity diversity={kind}')}")
        return run["sta"]["rx_stream_snr_db"]

    assert len(snr("all")) == 1 and snr("select") > snr("all")


def test_filtering_the_channel_estimate_helps():
    weak = "--snr 5 --set mode=spread"
    assert throughput(weak) > throughput(f"{weak} --set channel-filter=off")


def test_whitening_removes_an_interferer():
    run = link("--air interferer=15")
    assert run["bits_per_hz"] > 1.4 * link("--air interferer=15 --set whitening=off")["bits_per_hz"]
    assert run["sta"]["interference_db"] > 10


def test_fixed_streams_and_rate():
    run = link(settings("streams=2 rate=5"))
    assert run["sta"]["rx_stream_rate"] == run["ap"]["rx_stream_rate"] == [5, 5]
    # Two streams of 3 bits, on 234 tones in 288 samples, in 62 symbols of 70.
    assert run["bits_per_hz"] == pytest.approx(6 * 234 / 288 * 62 / 70, rel=0.08)


def test_modes_and_ranks_change_in_mid_run():
    run = link("--interval 0.01 --at 0.06:sta.mode=codebook --at 0.09:sta.streams=1 "
               "--at 0.12:sta.streams=3 --at 0.15:sta.mode=spread", 0.18)
    seen = [(span["mode"], round(span["streams"])) for span in run["timeline"][5::3]]
    assert seen == [("eigen", 4), ("codebook", 3), ("codebook", 1), ("codebook", 3), ("spread", 3)]
    assert run["longest_unlocked_ms"] == 0


@pytest.mark.parametrize("air, rivals", [
    (f"--snr {snr} --doppler {doppler}", MODES if LONG else [best])
    for snr in (5, 20, 35) for doppler, best in ((0, "csi"), (10, "eigen"), (200, "spread"))
    if LONG or (snr, doppler) in ((5, 0), (20, 10), (35, 200))])
def test_auto_keeps_up_with_the_best_mode(air, rivals):
    best = max(throughput(f"{air} --set mode={mode}", seeds=SEEDS[:4]) for mode in rivals)
    assert throughput(air, seeds=SEEDS[:4]) > 0.9 * best


def test_auto_follows_the_doppler():
    run = link("--at 0.05:doppler=200 --at 0.12:doppler=0 --interval 0.01", 0.25)
    assert [spans(run, end - 0.005, end)[0]["mode"] for end in (0.05, 0.12, 0.25)] == \
        ["eigen", "spread", "eigen"]


def test_the_rates_follow_a_step_in_snr():
    run = link("--snr 30 --at 0.1:snr=10 --at 0.2:snr=30 --interval 0.01", 0.3)
    assert mean(run, "block_error_rate", 0.1, 0.11) > 0.1
    assert mean(run, "block_error_rate", 0.13, 0.2) < 0.1
    assert mean(run, "block_error_rate", 0.2, 0.3) < 0.1
    assert mean(run, "bits_per_hz", 0.15, 0.2) > 5
    assert mean(run, "bits_per_hz", 0.25, 0.3) > 0.92 * mean(run, "bits_per_hz", 0.05, 0.1)


def test_urgent_packets_go_ahead():
    run = link("--air urgent-rate=500 --doppler 30")
    assert run["urgent_delay_ms"] < 3 and run["bulk_delay_ms"] > 10


def test_a_sweep_writes_its_table_and_plot(tmp_path):
    rows = json.loads(mimoemu("sweep --modes eigen,open:sic --snr 10:20:10 --antennas 2x2 "
                              "--seconds 0.05 -o out.csv --json", cwd=tmp_path).stdout)
    with open(tmp_path / "out.csv") as file:
        table = list(csv.DictReader(file))
    assert [(row["mode"], row["receiver"], row["snr_db"]) for row in table] == [
        ("eigen", "mmse", "10"), ("eigen", "mmse", "20"),
        ("open", "sic", "10"), ("open", "sic", "20")]
    alone = link("--antennas 2x2 --snr 20 --set mode=eigen", 0.05)["bits_per_hz"]
    assert float(table[1]["bits_per_hz"]) == pytest.approx(alone, rel=0.01)
    assert rows[1]["bits_per_hz"] == pytest.approx(alone, rel=0.01)
    assert "open:sic" in (tmp_path / "out.svg").read_text()


def test_a_sweep_at_one_snr_has_one_point(tmp_path):
    rows = json.loads(mimoemu("sweep --modes open --snr 20 --antennas 1x1 --seconds 0.03 --json",
                              cwd=tmp_path).stdout)
    assert [row["snr_db"] for row in rows] == [20]


@pytest.mark.parametrize("arguments, status, cause", [
    ("--snr 1,2 --doppler 1,2", 2, "only one"), ("--snr 9:1:1", 2, "rising"),
    ("--modes eigen,best", 2, "codebook"), ("--plot x.gif", 2, "svg"),
    ("-o missing/x.csv", 1, "missing/x.csv"), ("--channel none.csv", 1, "none.csv")])
def test_a_sweep_that_cannot_run_leaves_nothing(tmp_path, arguments, status, cause):
    assert cause in mimoemu(f"sweep {arguments}", status=status, cwd=tmp_path).stderr
    assert not list(tmp_path.iterdir())
