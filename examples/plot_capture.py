# SPDX-License-Identifier: GPL-2.0-or-later
"""Draws the eigenmodes of any capture: python3 plot_capture.py walk.dat modes.png"""
import sys
import matplotlib.pyplot as plt  # type: ignore
import numpy as np
import mimolink

capture = mimolink.read(sys.argv[1])
weights, gains = mimolink.beamform(capture.h)
plt.plot(capture.freq_hz / 1e6, 10 * np.log10(np.mean(gains ** 2, axis=0)))
plt.gca().set(xlabel="Offset from the carrier (MHz)", ylabel="Eigenmode gain (dB)")
plt.savefig(sys.argv[2])
