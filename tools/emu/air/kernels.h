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
/* What is sent is kept in pages of this many samples. */
#define PAGE 1024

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

/* The chains at one end of a path, apart from their gains. */
struct path_end {
	int chains;
	const struct vcomplex *shape; /* [chain][BIN_GROUPS] */
	bool coupled;
	float complex crosstalk[MAX_CHAINS][2]; /* with the antennas below and above */
};

/* One block's way from the transmitters' spectra to the receivers'. */
struct mixing {
	int tx, rx;
	const float complex *in;	/* [tx][WINDOW] */
	float complex *level, *slope;	/* [rx][WINDOW]: at the block's centre, and per sample */
	const struct vcomplex *early;	/* [BIN_GROUPS][rx][tx]: the channel and the chains */
	const struct vcomplex *late;	/* the same at a later time, or NULL if it stands still */
	float progress, progress_slope; /* from @early at 0 to @late at 1 */
	float advance, advance_slope;	/* of the sampling instant, in samples */
	const float *filter;		/* [BINS] */
	const float complex *tx_gain;
};

/* x[n] + image * conj(x[n]) + the sum over k of slope[IMAGE_REACH + k] * conj(x[n + k]) */
#define IMAGE_REACH 3
struct mixer {
	float complex image;
	bool has_slope;
	float slope[2 * IMAGE_REACH + 1];
};

/*
 * One direction of a chain between its samples and the analogue side.
 * Sending: limit(gain * (mixer(quantise(x)) + offset + noise)).
 * Receiving: quantise(mixer(gain * x) + offset).
 */
struct converter {
	float complex gain, offset;
	struct mixer mixer;
	float step; /* of the quantiser */
	/* For sending only: the noise's RMS, and the amplifier's hard limit and soft one, or 0. */
	float noise, envelope, saturation;
};

/*
 * Arrays of struct vcomplex that hold samples hold one BLOCK, or up to a PAGE if a count is given.
 */
struct air_kernels {
	/* out[g * stride] = the sum over t of weight[t] * basis[g * terms + t] */
	void (*combine)(struct vcomplex *out, int stride, const struct vcomplex *basis, int groups,
			const float complex *weight, int terms);
	/* Puts chains at both ends of the channel @h, which is [BIN_GROUPS][rx][tx]. */
	void (*add_chains)(struct vcomplex *h, const struct path_end *rx,
			   const struct path_end *tx);
	void (*mix)(const struct mixing *m);
	/*
	 * Adds @start and the running sum of BLOCK real @steps to @walk, and returns the last sum.
	 */
	float (*accumulate)(float *walk, const struct vcomplex *steps, float start);
	/* exp(j 2 pi (start + n * step + walk[n])); @walk may be NULL. */
	void (*oscillate)(struct vcomplex *out, float start, float step, const float *walk);
	/* out += gain * carrier * (level + slope * (n - BLOCK / 2)) */
	void (*add_signal)(struct vcomplex *out, const float complex *level,
			   const float complex *slope, const struct vcomplex *carrier,
			   float complex gain);
	/* out += weight * in */
	void (*add_scaled)(struct vcomplex *out, const struct vcomplex *in, float complex weight);
	/* Circular Gaussian noise, from sample @first on of a sequence that @key chooses. */
	void (*noise)(struct vcomplex *out, int groups, uint64_t key, int first, float rms);
	/* These three send, in this order. @noise may be NULL. */
	void (*from_digital)(struct vcomplex *out, const int16_t *iq, int samples, float step);
	void (*add_image_slope)(struct vcomplex *x, int groups, const struct mixer *mixer);
	void (*amplify)(float complex *out, const struct vcomplex *in, const struct vcomplex *noise,
			int samples, const struct converter *c);
	/* Overwrites @in. */
	void (*to_digital)(int16_t *iq, struct vcomplex *in, const struct converter *c);
};

SIMD_DECLARE(const struct air_kernels, air_kernels);

#endif
