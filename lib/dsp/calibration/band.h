/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DSP_CALIBRATION_BAND_H
#define MIMOLINK_DSP_CALIBRATION_BAND_H

/*
 * Maps any rising tones in Hz onto the span of the link's own, in cycles per sample, for which the
 * models of a chain are made. Returns the sample rate that this implies; 1 for a single tone.
 */
double band_normalise(const double *hz, int tones, double *freq);

/* The RMS phase that a delay of one sample makes across the tones, in radians. */
double band_radians(const double *freq, int tones);

/* The first tone at which two lists of one length differ by more than rounding, or -1. */
int band_first_difference(const double *a, const double *b, int tones);

#endif
