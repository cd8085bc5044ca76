# SPDX-License-Identifier: GPL-2.0-or-later
"""The SoapySDR module on emulated cards, and the daemon on it. No other module is loaded."""
import os
import subprocess
import threading
import time

import numpy as np
import pytest

from conftest import BIN
from testbed import Bed, needs_network, until

# Some of the modules that may be installed search the network.
os.environ["SOAPY_SDR_ROOT"] = "/nonexistent"
os.environ["SOAPY_SDR_PLUGIN_PATH"] = str(BIN.parent / "soapy")
import SoapySDR as sdr  # noqa: E402

RX, TX = sdr.SOAPY_SDR_RX, sdr.SOAPY_SDR_TX
HAS_TIME, END_BURST = sdr.SOAPY_SDR_HAS_TIME, sdr.SOAPY_SDR_END_BURST
NS = 50  # a sample at 20 MS/s
PATIENCE_US = 120_000_000


class Emulator:
    def __init__(self, socket):
        self.socket = socket
        self.devices = []
        self.process = subprocess.Popen(
            [BIN / "mimoemu", "serve", socket, "--antennas", "2x2", "--channel", "los", "--snr",
             "30", "--air", "ppm=0", "--air", "chain-delay=0", "--air", "propagation=0",
             "--patience", "300"], stdout=subprocess.PIPE, text=True)
        assert self.process.stdout.readline()

    def arguments(self, side):
        return f"driver=mimolink,radio=emu:{self.socket},side={side}"

    def open(self, side):
        self.devices.append(sdr.Device(self.arguments(side)))
        return self.devices[-1]

    def stop(self):
        self.process.terminate()
        self.process.communicate()


@pytest.fixture
def emulator(tmp_path_factory):
    running = Emulator(tmp_path_factory.mktemp("soapy") / "s")
    yield running
    if running.process.poll() is None:
        running.stop()
    for device in running.devices:
        device.close()


def start(device, direction, channels=(0, 1), form="CF32", *when):
    stream = device.setupStream(direction, form, list(channels))
    assert device.activateStream(stream, *when) == 0
    return stream


def read(device, stream, samples=4096, channels=2):
    buffers = np.zeros((channels, samples), np.complex64)
    result = device.readStream(stream, list(buffers), samples, timeoutUs=PATIENCE_US)
    return result, buffers[:, :max(result.ret, 0)]


def capture(device, stream, samples, channels=2):
    """The time of the first sample, and samples with no gap."""
    parts, first = [], None
    while (done := sum(part.shape[1] for part in parts)) < samples:
        result, part = read(device, stream, min(samples - done, 3000), channels)
        first = result.timeNs if first is None else first
        assert result.ret > 0 and result.flags & HAS_TIME and result.timeNs == first + done * NS
        parts.append(part)
    return first, np.hstack(parts)


def status(device, stream):
    return device.readStreamStatus(stream, PATIENCE_US)


def test_only_our_module_is_loaded():
    assert sdr.listModules() == (str(BIN.parent / "soapy/libmimolinkSupport.so"),)


def test_probe(emulator):
    def probe(arguments):
        return subprocess.run(["SoapySDRUtil", f"--probe={arguments}"], text=True, timeout=300,
                              stdout=subprocess.PIPE, stderr=subprocess.STDOUT)

    result = probe(emulator.arguments("sta"))
    assert result.returncode == 0
    for fact in ("driver=mimolink", "hardware=emu1", "Channels: 2 Rx, 2 Tx", "Timestamps: YES",
                 "Full-duplex: NO", "[70, 6000] MHz", "[-40, 20] dB", "CS16, CF32", "temperature"):
        assert fact in result.stdout
    result = probe(f"driver=mimolink,radio=emu:{emulator.socket}.missing")
    assert result.returncode and "no emulator at" in result.stdout


def test_settings_and_their_errors(emulator):
    device = emulator.open("ap")
    device.setFrequency(RX, 1, 2.437e9)
    device.setGain(TX, 1, -6)
    device.writeSetting(RX, 1, "delay", "17")
    assert device.getFrequency(TX, 0) == 2.437e9 and device.getSampleRate(RX, 0) == 20e6
    assert [device.getGain(TX, 0), device.getGain(TX, 1), device.getGain(RX, 1)] == [0, -6, 0]
    assert [device.readSetting(way, 1, "delay") for way in (RX, TX)] == ["17", "0"]
    assert 0 < float(device.readSensor("temperature")) < 100
    for cause, call in {
        "70 to 6000 MHz": lambda: device.setFrequency(RX, 0, 1e6),
        "no chain 2": lambda: device.setGain(RX, 2, 0),
        "0 to 63": lambda: device.writeSetting(TX, 0, "delay", "64"),
        "valid are: temperature": lambda: device.readSensor("humidity"),
        "CS16 or CF32": lambda: device.setupStream(RX, "CU8", [0]),
        "no channel 5": lambda: device.setupStream(RX, "CF32", [0, 5]),
        "ap or sta": lambda: sdr.Device(emulator.arguments("left")),
    }.items():
        with pytest.raises(RuntimeError, match=cause):
            call()


@pytest.mark.parametrize("form", ["CF32", "CS16"])
def test_a_timed_burst_arrives_on_time_from_each_channel(emulator, form):
    sender, listener = emulator.open("ap"), emulator.open("sta")
    signals = np.exp(2j * np.pi * np.random.default_rng(1).random((2, 5000))) / 16
    offsets = (3000, 9000)
    burst = np.zeros((2, 14000), np.complex64)
    for channel, offset in enumerate(offsets):
        burst[channel, offset:offset + 5000] = signals[channel]
    if form == "CS16":
        burst = np.round(burst.view(np.float32) * 32768).astype(np.int16)

    # From here on the clock waits for the sender, so the burst cannot be late.
    tx = start(sender, TX, (0, 1), form)
    when = sender.getHardwareTime() + 100_000 * NS
    rx = start(listener, RX, (0, 1), "CF32", HAS_TIME, when, 20000)
    result = sender.writeStream(tx, list(burst), 14000, HAS_TIME | END_BURST, when, PATIENCE_US)
    assert result.ret == 14000
    heard = []
    thread = threading.Thread(target=lambda: heard.extend(capture(listener, rx, 20000)))
    thread.start()
    result = status(sender, tx)
    assert (result.ret, result.flags & END_BURST, result.timeNs) == (0, END_BURST,
                                                                     when + 14000 * NS)
    sender.deactivateStream(tx)
    thread.join()

    assert heard[0] == when
    for samples in heard[1]:
        for signal, offset in zip(signals, offsets):
            match = abs(np.correlate(samples, signal))
            assert match.argmax() == offset and match.max() > 20 * np.median(match)
    assert listener.readStream(rx, list(np.zeros((2, 8), np.complex64)), 8, timeoutUs=0).ret == \
        sdr.SOAPY_SDR_TIMEOUT


def test_late_bursts_and_underflows_are_reported(emulator):
    device = emulator.open("ap")
    rx, tx = start(device, RX), start(device, TX, [1])
    first, _ = capture(device, rx, 10000)
    device.deactivateStream(rx)
    samples = [np.full(100, 0.1, np.complex64)]
    assert device.writeStream(tx, samples, 100, HAS_TIME | END_BURST, first).ret == 100
    assert status(device, tx).ret == sdr.SOAPY_SDR_TIME_ERROR
    assert status(device, tx).flags & END_BURST

    assert device.writeStream(tx, samples, 100).ret == 100
    dry = device.getHardwareTime() + 100_000 * NS
    while device.getHardwareTime() < dry:
        assert device.readStreamStatus(tx, 1000).ret == sdr.SOAPY_SDR_TIMEOUT
    assert device.writeStream(tx, samples, 100, END_BURST).ret == 100
    assert status(device, tx).ret == sdr.SOAPY_SDR_UNDERFLOW
    assert status(device, tx).flags & END_BURST
    assert device.readSensor("tx_late") == "1"


def test_an_overflow_is_reported_and_the_gap_is_what_was_lost(emulator, mimoemu):
    device = emulator.open("ap")
    rx = start(device, RX)
    first, _ = capture(device, rx, 5000)
    expected = first + 5000 * NS
    mimoemu("set", emulator.socket, "clock=free")
    while device.getHardwareTime() < first + 400_000 * NS:
        time.sleep(0.01)
    mimoemu("set", emulator.socket, "clock=virtual")
    while (result := read(device, rx)[0]).ret > 0:
        assert result.timeNs == expected
        expected += result.ret * NS
    assert (result.ret, result.timeNs) == (sdr.SOAPY_SDR_OVERFLOW, expected)
    resumed, _ = capture(device, rx, 5000)
    assert resumed - expected == int(device.readSensor("rx_lost")) * NS > 0


def test_a_card_that_goes_away_ends_the_stream(emulator):
    device = emulator.open("sta")
    rx = start(device, RX, [1])
    capture(device, rx, 5000, 1)
    emulator.stop()
    while (result := read(device, rx, channels=1)[0]).ret > 0:
        pass
    assert result.ret == sdr.SOAPY_SDR_STREAM_ERROR


def on_module(bed, more=""):
    return "--radio", f"soapy:driver=mimolink,radio=emu:{bed.air}{more}"


TUNED = "--set", "frequency=5.18GHz"


@pytest.mark.parametrize("more, settings, cause", [
    ("", (), "needs a frequency"),
    ("", ("--set", "frequency=10GHz"), "outside the range"),
    (",chains=4", TUNED, "has 2 for TX and 2 for RX, and the link needs 4"),
    (",turnaround=10ms", TUNED, "a turnaround of 200000 samples"),
])
def test_the_daemon_says_what_is_missing_and_sends_nothing(more, settings, cause):
    with Bed() as bed:
        result = bed.run(BIN / "mimolinkd", "--role", "ap", "--tap", "none",
                         *on_module(bed, more), *settings, status=1)
        assert cause in result.stderr
        assert bed.air_status()["ap"]["tx_slots"] == 0


def test_a_link_calibrates_follows_a_gain_and_outlives_its_radio():
    with Bed() as bed:
        ap, sta = bed.link(*on_module(bed), *TUNED, "--set", "mode=eigen")
        until(lambda: ap.status()["mode"] == sta.status()["mode"] == "eigen", "eigenmodes")
        for end in ap.status(), sta.status():
            assert end["radio"]["name"] == "soapy:mimolink"
            assert end["calibration_residual_db"] < -30 and end["counters"]["delay_updates"]
            assert end["radio"]["tx_late"] == end["radio"]["rx_lost"] == 0

        before = ap.count("calibrations")
        ap.ctl("set", "chain1.tx-gain=-3")
        until(lambda: ap.count("calibrations") > before, "a new calibration")
        assert [chain["tx_gain_db"] for chain in ap.json("chain")] == [0, -3]

        bed.emulator.kill()
        bed.emulator.wait()
        until(lambda: ap.count("radio_losses") and sta.count("radio_losses"), "the loss")
        bed.start_emulator()
        bed.wait_locked()


@needs_network
def test_packets_cross_between_a_soapy_radio_and_a_card():
    with Bed("--antennas", "4x4") as bed:
        bed.ap = bed.daemon("ap", *TUNED, network=True)
        bed.sta = bed.daemon("sta", *on_module(bed, ",chains=3"), *TUNED, network=True)
        bed.wait_locked()
        bed.ping(size=20000)
        status = bed.sta.status()
        assert (status["chains"], status["peer_chains"], status["radio"]["tx_late"]) == (3, 4, 0)
