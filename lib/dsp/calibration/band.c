// SPDX-License-Identifier: GPL-2.0-or-later
#include "dsp/calibration/band.h"

#include "base/util.h"

#define LINK_SPAN (244.0 / 256)
/* Tones match when they differ by this share of the mean spacing at most. */
#define TOLERANCE 1e-3

double band_normalise(const double *hz, int tones, double *freq)
{
	double span = hz[tones - 1] - hz[0], centre = hz[0] + span / 2;
	double rate = span > 0 ? span / LINK_SPAN : 1;

	for (int t = 0; t < tones; t++)
		freq[t] = (hz[t] - centre) / rate;
	return rate;
}

double band_radians(const double *freq, int tones)
{
	double mean = 0, variance = 0;

	for (int t = 0; t < tones; t++)
		mean += freq[t] / tones;
	for (int t = 0; t < tones; t++)
		variance += norm2(freq[t] - mean) / tones;
	return 2 * M_PI * sqrt(variance);
}

int band_first_difference(const double *a, const double *b, int tones)
{
	for (int t = 0; t < tones; t++)
		if (fabs(a[t] - b[t]) > TOLERANCE * (a[tones - 1] - a[0]) / tones)
			return t;
	return -1;
}
