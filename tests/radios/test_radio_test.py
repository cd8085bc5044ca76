# SPDX-License-Identifier: GPL-2.0-or-later
"""'mimoctl radio test' on the doubles, whose true delays and faults it has to find."""
import json
import os

import pytest

from conftest import Program
from sdr_bed import on_debians_module, on_doubles

SEND = "--frequency", "2.45GHz"


def run(spec, *args, conditions="", status=0, driver=on_doubles):
    return Program("mimoctl")("radio", "test", f"soapy:driver={spec}", "--seconds", 0.02,
                              "--bursts", 4, *args, status=status,
                              env={**os.environ, **driver(conditions)})


def report(spec, *args, **kwargs):
    return json.loads(run(spec, *args, "--json", **kwargs).stdout)


def verdicts(result):
    return {name: check["verdict"] for name, check in result["checks"].items()}


@pytest.mark.parametrize("spec, delays, reciprocal", [
    ("uhd,type=b200", [120], True),
    ("uhd,type=x300", [45], True),
    ("bladerf", [110], False),
    ("lime", [96], False),
    ("LiteXM2SDR", range(110, 210), False),
])
def test_a_healthy_radio_passes(spec, delays, reciprocal):
    result = report(spec, *SEND)
    assert result["ok"] and set(verdicts(result).values()) == {"good"}
    assert result["checks"]["rf_delay"]["samples"] in delays
    assert (result["radio"]["not_reciprocal"] is None) == reciprocal


@pytest.mark.parametrize("spec", ["uhd", "bladerf"])
def test_the_lead_follows_the_latency(spec):
    result = report(f"{spec},tx_lead=1ms", *SEND, conditions="latency=64000")
    assert result["checks"]["lead"]["ms"] == 4
    assert result["settings"]["radio"].startswith(f"soapy:driver={spec},tx_lead=6ms,rf_delay=")


def test_the_words_end_in_a_file_that_the_daemon_takes(tmp_path):
    words = run("uhd", *SEND, "--sample-rate", "10M").stdout
    for fact in "continuous", "Timed TX is honoured", "120 samples", "stay coherent", "eigen":
        assert fact in " ".join(words.split())
    (tmp_path / "a.conf").write_text(words[words.index("[daemon]"):])
    assert "sample-rate = 10 MS/s" in words
    Program("mimolinkd")("--check", tmp_path / "a.conf")


def test_nothing_is_sent_without_a_frequency():
    result = report("LiteXM2SDR")
    assert result["radio"]["tx_mtu"] == result["checks"]["timed_tx"]["sent"] == 0
    assert verdicts(result) == {"timestamps": "good", "timed_tx": "unknown", "lead": "unknown",
                                "rf_delay": "unknown", "coherence": "unknown"}


@pytest.mark.parametrize("spec, conditions, check, words", [
    ("uhd", "timed_tx=off", "timed_tx", "ignores it"),
    ("LiteXM2SDR,continuous=off", "", "timed_tx", "continuous=on"),
    ("uhd,type=x300", "wander=20", "coherence", "not coherent"),
    ("uhd", "latency=200000", "lead", "8 ms ahead"),
    ("bladerf,checks=off,rx_mtu=2048", "fpga=0.14.0", "timestamps", "jumps"),
])
def test_a_fault_is_named(spec, conditions, check, words):
    result = report(spec, *SEND, conditions=conditions, status=1)
    assert not result["ok"] and verdicts(result)[check] == "bad"
    assert words in result["checks"][check]["text"]


def test_an_overflow_is_named(tmp_path):
    (tmp_path / "fault").write_text("stall=300000")
    check = report("uhd", conditions=f"faults={tmp_path}/fault", status=1)["checks"]["timestamps"]
    assert check["overflows"] == 1 and check["lost_samples"] > 300000


def test_a_radio_that_does_not_hear_itself_gets_advice():
    result = report("lime", *SEND, conditions="leak=-90")
    assert verdicts(result)["timed_tx"] == "unknown"
    assert "attenuation" in result["checks"]["timed_tx"]["text"]


def test_wrong_calls():
    mimoctl = Program("mimoctl")
    assert "soapy:driver=NAME" in mimoctl("radio", "test", "pcie:mimo0", status=2).stderr
    assert "name one radio" in mimoctl("radio", "test", status=2).stderr
    assert "--frequency" in run("uhd", "--frequency", "high", status=2).stderr
    assert "outside the range" in run("lime", "--frequency", "5.8G", status=1).stderr


def test_debians_bladerf_module():
    result = report("bladerf,rx_queue=1", *SEND, driver=on_debians_module)
    assert set(verdicts(result).values()) == {"good"}
    assert result["checks"]["rf_delay"]["samples"] == 110
    assert "test_double" not in result["radio"]["hardware_info"]

    result = report("bladerf", *SEND, driver=on_debians_module, conditions="library=2022.11",
                    status=1)
    assert "libbladeRF 2024.05 or later" in result["error"]
    assert result["radio"]["hardware_info"]["fpga_version"]
    assert report("bladerf,chains=1,rx_queue=1", *SEND, driver=on_debians_module,
                  conditions="library=2022.11")["ok"]
