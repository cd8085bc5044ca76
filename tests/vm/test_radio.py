# SPDX-License-Identifier: GPL-2.0-or-later
"""The radio of cards of version 1.0 and 1.1: lock, reference, bands, gains and timing."""
import pytest

VERSIONS = pytest.mark.parametrize("minor", [0, 1], ids=["1.0", "1.1"])
UNLOCKED = "the synthesiser is unlocked"
HOST_LATENCY = "/sys/module/mimolink/parameters/host_latency_us"


def refusal(vm, request):
    status, message = vm.attempt(f"guest ask {request}")
    assert status == 1
    return message


@VERSIONS
def test_a_retune_that_does_not_lock_fails_and_nothing_is_sent_meanwhile(vm, card, minor):
    # The card keeps the frequency that an earlier test gave it, which may lie above the limit.
    vm.run("guest ask 0 card-set frequency=5.18e9")
    # The model counts reads and the driver time. However slow the host is, the driver reads twice.
    with card.replaced(f"ap.minor-version={minor}/1", "ap.lock-limit=5.5GHz/0", "ap.slow-lock=1/0"):
        before, sent_unlocked = card["frequency"], card.model()["unlocked_slots"]
        stream = card.stream()
        assert "does not lock" in refusal(vm, "0 card-set frequency=5.8e9")
        assert (card["frequency"], card["card_state"]) == (before, "running")
        vm.run("guest ask 0 card-set frequency=2.45e9")
        card.sends()
        assert stream.result()["retuned"] and card["resets"] == 0
        assert card.model()["unlocked_slots"] == sent_unlocked
        vm.run(f"guest ask 0 card-set frequency={before}")


@VERSIONS
def test_a_card_without_lock_stands_still_until_it_has_it_again(vm, card, minor):
    with card.replaced(f"ap.minor-version={minor}/1"):
        stream = card.stream()
        sent_unlocked = card.model()["unlocked_slots"]
        card.inject("unlocked=on")
        card.wait_until("card_state", "= unlocked")
        vm.expect(UNLOCKED)
        assert not card.model()["running"]
        # Only a card of version 1.1 mutes itself until the driver has noticed.
        assert minor == 0 or card.model()["unlocked_slots"] == sent_unlocked
        assert "does not lock" in refusal(vm, "0 card-set frequency=5.2e9")
        card.inject("unlocked=off")
        card.sends()
        assert stream.result()["retuned"]
        assert (card["lock_losses"], card["resets"]) == (1, 0)


def test_a_card_that_lost_its_lock_while_idle_does_not_start(vm, card):
    with card.replaced("ap.minor-version=0/1"):
        sent = card.model()["tx_slots"]
        card.inject("unlocked=on")
        job = card.start_stream()
        card.wait_until("card_state", "= unlocked")
        vm.expect(UNLOCKED)
        assert card.model()["tx_slots"] == sent
        card.inject("unlocked=off")
        card.sends()
        job.result()


def test_the_reference_input(vm, card):
    assert (card["reference"], card["reference_present"]) == ("internal", 0)
    assert "does not lock" in refusal(vm, "0 card-set reference=1")
    card.inject("reference=on")
    vm.run("guest ask 0 card-set reference=1")
    assert (card["reference"], card["reference_present"]) == ("external", 1)
    stream = card.stream()
    assert "a running card keeps" in refusal(vm, "0 card-set reference=0")

    # A reset cannot bring the signal back, and does not give the card up.
    card.inject("reference=off")
    card.wait_until("card_state", "= unlocked")
    vm.expect(UNLOCKED)
    vm.run("guest ask 0 reset")
    assert card["card_state"] == "unlocked"
    stream.result()
    vm.run("guest ask 0 card-set reference=0")
    card.works()
    # The other card's board selects the input.
    assert vm.cards[1]["reference"] == "external"


def test_the_bands_of_the_board_are_enforced(vm):
    card = vm.cards[1]
    assert card["tx_bands"] == "5725000000-5875000000 2400000000-2483500000"
    # The card's own default lies in neither, and the signal is 20 MHz wide.
    assert card["frequency"] == 5800000000
    for hertz in 2410000000, 2473500000, 5865000000:
        vm.run(f"guest ask 1 card-set frequency={hertz}")
    for hertz in 2409999999, 2473500001, 5180000000:
        assert "outside this board's tx_bands" in refusal(vm, f"1 card-set frequency={hertz}")
    assert card["frequency"] == 5865000000
    assert vm.cards[0]["tx_bands"] == ""


def test_gains_go_to_the_nearest_step_and_never_above_the_limit(vm):
    card = vm.cards[1]
    with card.replaced("gain-resolution=3.5/0.001"):
        # The board allows -6 dB, which lies between two steps.
        assert card.info()["tx_gain"] == [-42, -7, 3.5] and card["tx_gain_limit"] == "-7.000"
        assert "tx_gain_limit" in refusal(vm, "1 chain-set chain=0 tx-gain=-6000")
        vm.run("guest ask 1 chain-set chain=0 tx-gain=-10000 rx-gain=50000")
        assert [card[f"chain0/{name}"] for name in ("tx_gain", "tx_gain_achieved",
                                                    "rx_gain_achieved")] == \
            ["-10.000", "-10.500", "49.000"]


def test_a_card_of_version_1_0_gets_safe_values(vm, card):
    with card.replaced("ap.minor-version=0/1"):
        assert card["version"] == "1.0"
        assert card.info() == dict(tx_lead=10240, turnaround=1000, rf_delay=128, gain_delay=20000,
                                   rx_gain=[-20, 40, 0.001], tx_gain=[-40, 20, 0.001],
                                   rings=[128, 128])
        assert "RX gain" in refusal(vm, "0 chain-set chain=0 rx-gain=40001")
        assert "no reference input" in refusal(vm, "0 card-set reference=1")
        vm.run("guest params")


def test_a_card_of_version_1_1_tells_its_timing(bounce_vm):
    card = bounce_vm.cards[0]
    assert (card["version"], card["turnaround"], card["rx_fifo"]) == ("1.1", 20000, 2048)
    assert card.info() == dict(tx_lead=160000, turnaround=400, rf_delay=100, gain_delay=5128,
                               rx_gain=[-40, 60, 0.001], tx_gain=[-40, 20, 0.001],
                               rings=[128, 256])


def test_the_host_chooses_its_part_of_the_lead(vm, card):
    vm.run(f"echo 1000 >{HOST_LATENCY}")
    assert card.info()["tx_lead"] == card["tx_lead"] == card["latency"] + 20000
    card.works()
    assert card["tx_late"] == 0


def test_back_pressure_loses_whole_slots_and_is_counted(card):
    stream = card.stream()
    # Longer than the lead and a burst's period, so that a queued burst falls due.
    while not card["tx_underruns"]:
        overflows = card["rx_overflows"]
        card.inject("back-pressure=30")
        card.wait_until("rx_overflows", f"= {overflows + 30}")
        card.flows(20)
    card.sends()
    result = stream.result()
    assert result["lost"] == card["rx_lost"] == 2048 * card["rx_overflows"]
    assert card["tx_late"] >= card["tx_underruns"] and card["resets"] == 0
