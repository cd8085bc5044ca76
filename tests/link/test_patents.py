# SPDX-License-Identifier: GPL-2.0-or-later
"""The physical effect of the patents' further methods. Documentation/patents.md lists them."""
import pytest

from scenario import LONG, link, mimoemu


def run(text, air="", seconds=0.06):
    return link(" ".join(f"--set {setting}" for setting in text.split()) + " " + air, seconds)


def snrs(result):
    return result["sta"]["rx_stream_snr_db"]


@pytest.mark.parametrize("mode", ["open", "spread", "diversity", "csi", "givens", "codebook",
                                  "eigen"] if LONG else ["open", "codebook"])
def test_delays_are_followed_after_calibration(mode):
    step = "--antennas 2x2 --channel los --at 0.1:delay-step=ap:1:tx:3"
    seconds = 1.5 if LONG else 0.25
    followed = run(f"mode={mode}", step, seconds)
    assert followed["delay_error_samples"] < 0.05 and followed["calibration_error_db"] < -28
    if mode == "open":
        assert run("mode=open tracking=off", step, 0.25)["delay_error_samples"] > 0.5


@pytest.mark.parametrize("mode", ["open", "spread", "diversity", "csi", "givens", "codebook"]
                         if LONG else ["spread"])
def test_drift_is_followed_without_a_steered_reference(mode):
    followed, left = (run(f"mode={mode} tracking={tracking}", "--antennas 2x2 --air drift=30", 0.3)
                      ["calibration_error_db"] for tracking in ("gauss-newton", "off"))
    assert followed < -28 and left > followed + 10


def test_zero_forcing_stages_gain_from_cancellation():
    zf, stages, mmse = (run(f"mode=open streams=4 {text}", "--snr 15") for text in (
        "receiver=zf", "receiver=sic sic-filter=zf", "receiver=sic"))
    # The first stage has nothing cancelled, and the last has nothing left to suppress.
    assert snrs(stages)[0] == pytest.approx(snrs(zf)[0], abs=0.5)
    assert snrs(stages)[0] < snrs(mmse)[0] - 1
    assert snrs(stages)[3] == pytest.approx(snrs(mmse)[3], abs=0.5)
    assert stages["bits_per_hz"] > 1.3 * zf["bits_per_hz"]


def test_the_matched_receiver_undoes_spreading_over_eigenmodes():
    over = "mode=spread spread-over=eigenmodes streams=3"
    matched, mmse = run(f"{over} receiver=matched"), run(over)
    # Each stream has the harmonic mean of the modes' SNRs, as behind a zero-forcing filter.
    assert max(snrs(matched)) - min(snrs(matched)) < 0.5
    assert -2 < snrs(matched)[0] - snrs(mmse)[0] < -0.1
    assert matched["bits_per_hz"] > 0.9 * mmse["bits_per_hz"]


@pytest.mark.parametrize("receiver", ["mmse", "zf"])
def test_steering_by_symbol_evens_out_the_streams(receiver):
    # With one rate for all, the weakest stream decides unless every block meets every direction.
    flat = f"streams=4 snr-feedback=common receiver={receiver}"
    symbols, tones, unsteered = (run(f"{flat} {text}", "--channel flat") for text in (
        "mode=spread spread-across=symbols", "mode=spread", "mode=open"))
    assert symbols["bits_per_hz"] > 1.2 * unsteered["bits_per_hz"]
    assert symbols["bits_per_hz"] == pytest.approx(tones["bits_per_hz"], rel=0.08)


def test_the_snrs_of_a_repeated_stream_add_up():
    air = "--channel los --antennas 2x4"
    copies = snrs(run("mode=open streams=2 receiver=zf", air))
    combined = run("mode=diversity diversity=repeat receiver=zf", air)
    assert snrs(combined)[0] > max(copies) + 1
    assert combined["block_error_rate"] < 0.1


@pytest.mark.parametrize("receiver, gain", [("mmse", 1.02), ("sic", 1.01)])
def test_an_mcs_for_each_subcarrier_group_carries_more(receiver, gain):
    unsteered = f"mode=open streams=4 receiver={receiver}"
    groups = run(f"{unsteered} snr-feedback=tone", seconds=0.15)
    assert groups["bits_per_hz"] > gain * run(unsteered, seconds=0.15)["bits_per_hz"]
    assert groups["block_error_rate"] < 0.05


@pytest.mark.parametrize("text, share", [("snr-differential=on", 0.7), ("snr-threshold=1dB", 0.7),
                                         ("eigenvalue-period=8", 0.5)])
def test_snr_reports_can_be_shortened(text, share):
    short, whole = run(text, seconds=0.3), run("", seconds=0.3)
    assert short["feedback_kbps"] < share * whole["feedback_kbps"]
    assert short["bits_per_hz"] > 0.95 * whole["bits_per_hz"]


def test_shortened_snr_reports_follow_a_change_through_losses():
    result = run("mode=open snr-feedback=tone snr-differential=on snr-threshold=1dB",
                 "--air feedback-loss=0.3 --at 0.05:snr=12 --interval 0.05", 0.2)
    assert result["counters"]["feedback_lost"] > 5
    assert result["timeline"][-1]["block_error_rate"] < 0.1
    assert result["timeline"][-1]["bits_per_hz"] > 4


def test_eigenvalues_may_go_less_often_than_eigenvectors():
    seldom, always = (run(f"mode=csi eigenvalue-period={period}", "--doppler 2", 0.1)
                      for period in (8, 1))
    assert seldom["feedback_kbps"] < always["feedback_kbps"]
    assert seldom["bits_per_hz"] > 0.85 * always["bits_per_hz"]


def test_runs_of_like_tones_shorten_reports_on_a_flat_channel():
    whole = "mode=csi feedback-differential=off feedback-threshold=0 feedback-grouping=2"
    runs, plain = (run(f"{whole} feedback-run-length={setting}", "--channel flat")
                   for setting in ("on", "off"))
    assert runs["feedback_kbps"] < 0.95 * plain["feedback_kbps"]


def test_codebook_steps_across_the_tones_beat_the_base_codebook():
    every_whole = "mode=codebook streams=2 feedback-restart=1"
    tones, base = (run(f"{every_whole} codebook-differences={across}", "--antennas 8x2")
                   for across in ("tones", "time"))
    assert sum(snrs(tones)) > sum(snrs(base)) + 2


def test_the_codebook_rank_is_chosen_on_the_quantised_precoder():
    chosen, ideal, three = (run(f"mode=codebook {text}", seconds=0.15)
                            for text in ("", "codebook-rank=ideal", "streams=3"))
    assert round(ideal["streams"]) == 4 and round(chosen["streams"]) == 3
    assert chosen["bits_per_hz"] > 1.02 * ideal["bits_per_hz"]
    assert chosen["bits_per_hz"] > 0.96 * three["bits_per_hz"]


def test_the_mmse_estimate_keeps_the_modes_apart_behind_a_matched_filter():
    # A calibration that is 20 degrees off makes the station's modes leak into each other.
    mmse, direct = (run(f"receiver=matched streams=3 tracking=off steered-estimate={estimate}",
                        "--at 0.04:phase-step=sta:1:tx:20", 0.08)["ap"]["rx_stream_snr_db"]
                    for estimate in ("mmse", "direct"))
    assert mmse[0] > direct[0] + 3


def test_calibration_tone_by_tone_follows_ripple_and_keeps_more_noise():
    def error(fit, ripple):
        return run(f"calibration-fit={fit}", f"--air chain-ripple={ripple}")["calibration_error_db"]

    assert error("tone", 0.4) < error("smooth", 0.4) - 4
    assert error("smooth", 0.03) < error("tone", 0.03) < -35


def test_each_class_of_traffic_has_its_own_coding():
    # In fading, the bulk loses many blocks, and whatever shares its queue waits for the repeats.
    air = "--doppler 30 --air urgent-rate=500 --air broadcast-rate=200"
    separate, shared = (run(f"traffic-classes={classes}", air, 0.12)
                        for classes in ("separate", "shared"))
    assert separate["block_error_rate"] > 0.03
    assert separate["broadcast_delay_ms"] < shared["broadcast_delay_ms"] / 2
    assert separate["urgent_delay_ms"] < separate["bulk_delay_ms"] / 2
    assert separate["bits_per_hz"] > 0.9 * shared["bits_per_hz"]


@pytest.mark.parametrize("text, note", [
    ("mode=spread streams=2 spread-filter=base", "spread-filter=base has no effect: there are"),
    ("mode=spread streams=4 spread-filter=base", ""),
    ("mode=open feedback-grouping=4", "feedback-grouping=4 has no effect"),
    ("sic-filter=zf", "it needs receiver=sic"),
    ("mode=codebook receiver=matched", "loses throughput")])
def test_status_names_settings_that_are_idle_or_harmful(text, note):
    notes = run(text, "--air traffic=down", 0.04)["ap"]["notes"] or ""
    assert note in notes and bool(notes) == bool(note)


def test_a_harmful_setting_is_logged_once_at_each_end():
    log = mimoemu("link --verbose --seconds 0.05 --antennas 2x2 --set mode=codebook "
                  "--at 0.03:receiver=matched")
    assert (log.stdout + log.stderr).count("receiver=matched loses throughput") == 2
