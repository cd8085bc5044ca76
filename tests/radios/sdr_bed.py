# SPDX-License-Identifier: GPL-2.0-or-later
"""Daemons on the SDR doubles. SoapySDR sees one module, and none that is installed."""
from conftest import BIN, ROOT
from testbed import Bed, Daemon, until

EXAMPLES = ROOT / "examples/radios"


def on_doubles(conditions=""):
    return {"SOAPY_SDR_ROOT": "/nonexistent", "MIMOLINK_DOUBLE": conditions,
            "SOAPY_SDR_PLUGIN_PATH": str(BIN.parent / "doubles")}


def on_debians_module(conditions=""):
    """Debian's SoapyBladeRF, over the stand-in for libbladeRF."""
    module, = BIN.parent.glob("unpacked/soapysdr*-bladerf/usr/lib/*/SoapySDR/*")
    return {**on_doubles(conditions), "SOAPY_SDR_PLUGIN_PATH": str(module),
            "LD_LIBRARY_PATH": str(BIN.parent / "bladerf")}


class SdrDaemon(Daemon):
    """Takes its radio from its file, where the plain one is given the emulator's card."""

    def start(self, **environment):
        with open(self.log_path, "w") as log:
            self.process = self.bed.spawn(*self.enter, BIN / "mimolinkd", "--role", self.role,
                                          *self.args, stderr=log,
                                          env={**self.bed.env, **environment})
        until(self._answers, "the daemon's start")
        return self


class SdrBed(Bed):
    def sdr_link(self, example, *args, conditions="", driver=on_doubles, network=False):
        """Both ends from one example file, locked."""
        self.ap, self.sta = (
            SdrDaemon(self, role, [EXAMPLES / f"{example}.conf", *args], network).start(**driver(
                f"air=emu:{self.air},side={role},faults={self.folder / role}.fault,{conditions}"))
            for role in ("ap", "sta"))
        self.wait_locked()
        return self.ap, self.sta

    def inject(self, role, fault):
        path = self.folder / f"{role}.fault"
        path.with_suffix(".part").write_text(fault)
        path.with_suffix(".part").rename(path)
        until(lambda: not path.exists(), "the fault")
