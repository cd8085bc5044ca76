# SPDX-License-Identifier: GPL-2.0-or-later
"""The physical effect of the patents' further methods. Documentation/patents.md lists them."""
import pytest

from scenario import LONG, link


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


@pytest.mark.parametrize("receiver, gain", [("mmse", 1.04), ("sic", 1.01)])
def test_an_mcs_for_each_subcarrier_group_carries_more(receiver, gain):
    unsteered = f"mode=open streams=4 receiver={receiver}"
    groups = run(f"{unsteered} snr-feedback=tone", seconds=0.1)
    assert groups["bits_per_hz"] > gain * run(unsteered, seconds=0.1)["bits_per_hz"]
    assert groups["block_error_rate"] < 0.05


def test_a_flat_channel_needs_no_mcs_for_each_group():
    groups, whole = (run(f"mode=open streams=4 snr-feedback={detail}", "--channel flat")
                     for detail in ("tone", "stream"))
    assert groups["feedback_kbps"] < 1.3 * whole["feedback_kbps"]


@pytest.mark.parametrize("text, share", [("snr-differential=on", 0.7), ("snr-threshold=1dB", 0.7),
                                         ("eigenvalue-period=8", 0.5)])
def test_snr_reports_can_be_shortened(text, share):
    short, whole = run(text, seconds=0.1), run("", seconds=0.1)
    assert short["feedback_kbps"] < share * whole["feedback_kbps"]
    assert short["bits_per_hz"] > 0.95 * whole["bits_per_hz"]


def test_shortened_snr_reports_follow_a_change_through_losses():
    result = run("mode=open snr-feedback=tone snr-differential=on snr-threshold=1dB",
                 "--air feedback-loss=0.3 --at 0.05:snr=12 --interval 0.05", 0.2)
    assert result["counters"]["feedback_lost"] > 5
    assert result["timeline"][-1]["block_error_rate"] < 0.1
    assert result["timeline"][-1]["bits_per_hz"] > 4
