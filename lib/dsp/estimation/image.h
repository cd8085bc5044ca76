/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DSP_ESTIMATION_IMAGE_H
#define MIMOLINK_DSP_ESTIMATION_IMAGE_H

#include "base/simd.h"
#include "base/util.h"

/*
 * A mixer whose I and Q branches differ adds a mirror image to its signal x:
 *
 *	j * cross * conj(x[n]) + the sum over k of tap[IMAGE_REACH + k] * conj(x[n + k])
 *
 * The cross term is the error in the angle between the branches. The taps are real, since they are
 * half the difference of two real filters. The same filter with the other sign takes the image out.
 */
#define IMAGE_REACH 3
#define IMAGE_TAPS (2 * IMAGE_REACH + 1)

struct image_filter {
	float tap[IMAGE_TAPS];
	float cross;
	bool on;
};

/* Images are measured in bands of neighbouring tones, from the lowest on. */
#define IMAGE_BANDS 10
#define IMAGE_BAND_TONES (3 * LANES)

/* One chain's image over its signal is sum / weight, with a variance of 1 / weight. */
struct image_bands {
	float complex sum[IMAGE_BANDS];
	float weight[IMAGE_BANDS];
};

#endif
