/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DSP_ESTIMATION_SMOOTH_H
#define MIMOLINK_DSP_ESTIMATION_SMOOTH_H

#include <stdint.h>

#include "base/pool.h"
#include "dsp/matrix/tonemat.h"

/*
 * Takes noise out of a channel estimate across tones. It expands each entry in orthogonal
 * polynomials of frequency, which are ordered by the delay that they can follow, and weighs each
 * degree by how far it stands above the noise. What the polynomials cannot follow is put back
 * where it stands above the noise too: a late echo by its delay, a step in a precoder by its tones.
 */

/* Follows delays of about a third as many samples, either side of zero. */
#define SMOOTH_DEGREES 64

/* Tones on one side of the centre, at most. */
#define SMOOTH_SIDE 128

/* Each polynomial is even or odd, so the lower side of the band says all. */
struct smooth_basis {
	float by_degree[SMOOTH_DEGREES / 2][SMOOTH_SIDE];
	float by_tone[SMOOTH_SIDE][SMOOTH_DEGREES / 2];
};

struct smoother {
	int tones;
	struct smooth_basis *basis;   /* the even degrees, and the odd */
	uint8_t bin[2 * SMOOTH_SIDE]; /* of each tone, in a transform of TAPS points */
};

/* Powers in one entry. */
struct smooth_result {
	float error; /* that is left */
	float white; /* of what the raw estimate has at all delays and tones alike: at least the
			noise */
};

/*
 * Needs at least SMOOTH_DEGREES tones, rising, in pairs about zero, at multiples of 1 / TAPS.
 * Returns 0 or -ENOMEM.
 */
int smoother_init(struct smoother *smoother, const double *freq, int tones);
void smoother_free(struct smoother *smoother);

/*
 * Smooths @m in place. Its entries have white noise of power @noise. With @natural it is a channel
 * with no precoder in it, so whatever else is white in it is distortion, and counts as noise too.
 */
struct smooth_result smooth(const struct smoother *smoother, struct tonemat *m, float noise,
			    bool natural, struct pool *pool);

/* One column of that. */
typedef struct smooth_result smooth_column_fn(const struct smoother *smoother, struct tonemat *m,
					      int col, float noise, bool natural);
SIMD_DECLARE(smooth_column_fn, smooth_column);

#endif
