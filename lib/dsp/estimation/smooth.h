/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DSP_ESTIMATION_SMOOTH_H
#define MIMOLINK_DSP_ESTIMATION_SMOOTH_H

#include "base/pool.h"
#include "dsp/matrix/tonemat.h"

/*
 * Takes noise out of a channel estimate across tones. It expands each entry in orthogonal
 * polynomials of frequency, which are ordered by the delay that they can follow, and weighs each
 * degree by how far it stands above the noise. What the polynomials cannot follow, such as a step
 * in a precoder, is put back where it stands above the noise too.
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
	struct smooth_basis *basis; /* the even degrees, and the odd */
};

/* The error power of one raw entry. */
struct smooth_noise {
	float mean;
	float floor; /* without any interferer, which a receiver can cancel later */
};

/* Needs at least SMOOTH_DEGREES tones, rising, in pairs about zero. Returns 0 or -ENOMEM. */
int smoother_init(struct smoother *smoother, const double *freq, int tones);
void smoother_free(struct smoother *smoother);

/* Smooths @m in place, and returns the power of the noise that is left in one entry. */
float smooth(const struct smoother *smoother, struct tonemat *m, struct smooth_noise noise,
	     struct pool *pool);

/* One column of that. Returns the share of the noise that is left. */
typedef float smooth_column_fn(const struct smoother *smoother, struct tonemat *m, int col,
			       struct smooth_noise noise);
SIMD_DECLARE(smooth_column_fn, smooth_column);

#endif
