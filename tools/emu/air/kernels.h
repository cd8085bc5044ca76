/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_EMU_AIR_KERNELS_H
#define MIMOLINK_EMU_AIR_KERNELS_H

#include <stdint.h>

#include "base/simd.h"
#include "base/util.h"

/*
 * The air is rendered by overlap-save, BLOCK samples from each transform of WINDOW. The rest of the
 * window holds the filters: LEAD_IN samples of the past, and the remainder of the future.
 */
#define WINDOW 1024
#define BLOCK 768
#define LEAD_IN 184
#define BLOCK_GROUPS (BLOCK / LANES)

/*
 * The converters' filter rolls off over SKIRT bins on either side of half the sample rate. Spectra
 * therefore run on past that point, and what lies beyond it aliases as it does in a real sampler.
 */
#define SKIRT 24
#define BINS (WINDOW + 2 * SKIRT)
#define BIN_GROUPS (BINS / LANES)

/* In cycles per sample. */
static inline double bin_frequency(int bin)
{
	return (bin - BINS / 2.0) / WINDOW;
}

/* Stores element @index of an array in the group that holds it. */
static inline void set_lane(struct vcomplex *group, int index, double complex value)
{
	group->re[index % LANES] = creal(value);
	group->im[index % LANES] = cimag(value);
}

/* One block's way from the transmitters' spectra to the receivers'. */
struct mixing {
	int tx, rx;
	const float complex *in;	 /* [tx][WINDOW] */
	float complex *level, *slope;	 /* [rx][WINDOW]: at the block's centre, and per sample */
	const struct vcomplex *early;	 /* [BIN_GROUPS][rx][tx]: the channel */
	const struct vcomplex *late;	 /* the same at a later time, or NULL if it stands still */
	float progress, progress_slope;	 /* from @early at 0 to @late at 1 */
	float advance, advance_slope;	 /* of the sampling instant, in samples */
	const float *filter;		 /* [BINS] */
	const struct vcomplex *tx_shape; /* [tx][BIN_GROUPS] */
	const struct vcomplex *rx_shape; /* [rx][BIN_GROUPS] */
	float complex tx_gain[MAX_CHAINS];
	float complex rx_gain[MAX_CHAINS];
};

/* The faults of a converter and its mixer: clip(quantise(gain * (x + image * conj(x)) + offset)) */
struct converter {
	float gain;
	float complex image, offset;
	float step;	/* of the quantiser */
	float envelope; /* the amplifier's limit; for sending only */
};

/* Counts are in groups of LANES. Arrays of struct vcomplex that hold samples hold one BLOCK. */
struct air_kernels {
	/* out[g * stride] = the sum over t of weight[t] * basis[g * terms + t] */
	void (*combine)(struct vcomplex *out, int stride, const struct vcomplex *basis, int groups,
			const float complex *weight, int terms);
	void (*mix)(const struct mixing *m);
	/* exp(j 2 pi (start + n * step + walk[n])); @walk may be NULL. */
	void (*oscillate)(struct vcomplex *out, float start, float step, const float *walk);
	/* out += carrier * (level + slope * (n - BLOCK / 2)) */
	void (*add_signal)(struct vcomplex *out, const float complex *level,
			   const float complex *slope, const struct vcomplex *carrier);
	/* out += weight * in */
	void (*add_scaled)(struct vcomplex *out, const struct vcomplex *in, float complex weight);
	/* Circular Gaussian noise, which depends on @key alone. */
	void (*noise)(struct vcomplex *out, uint64_t key, float rms);
	void (*to_analogue)(float complex *out, const int16_t *iq, int samples,
			    const struct converter *c);
	void (*to_digital)(int16_t *iq, const struct vcomplex *in, const struct converter *c);
};

SIMD_DECLARE(const struct air_kernels, air_kernels);

#endif
