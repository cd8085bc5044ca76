/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_OFDM_H
#define MIMOLINK_PHY_OFDM_H

#include <stdint.h>

#include "dsp/estimation/image.h"
#include "dsp/matrix/tonemat.h"

#define OFDM_SIZE 256
/* Tones are numbered from 0, for subcarriers -122 to -2 and then 2 to 122. */
#define OFDM_TONES 242
#define OFDM_PILOTS LANES
#define OFDM_DATA_TONES (OFDM_TONES - OFDM_PILOTS)
#define OFDM_GROUPS DIV_ROUND_UP(OFDM_TONES, LANES)
#define OFDM_SUBCARRIER(tone) ((tone) < OFDM_TONES / 2 ? (tone)-122 : (tone)-119)

/* The RMS amplitude, summed in power over the chains, of a symbol with unit power on each tone. */
#define OFDM_TX_RMS 4096.0

/* Each tone's frequency in cycles per sample. */
extern const double ofdm_freq[OFDM_TONES];

static const int ofdm_pilot_tones[OFDM_PILOTS] = { 19, 47, 83, 111, 130, 158, 194, 222 };

/* One value on each tone. The last group's spare lanes stay finite; those after it are padding. */
struct ofdm_symbol {
	float re[OFDM_SIZE], im[OFDM_SIZE];
} __attribute__((aligned(64)));

/* What takes a carrier offset out of one transform's samples. */
struct ofdm_spin {
	float re[OFDM_SIZE], im[OFDM_SIZE];
} __attribute__((aligned(64)));

/* Holds the transforms' constants; any number of threads may use one. */
struct ofdm;

struct ofdm *ofdm_create(void);
void ofdm_destroy(struct ofdm *ofdm);

/* Gives each of @count matrices room for @rows by MAX_CHAINS on the tones. Returns 0 or -ENOMEM. */
int ofdm_matrices_init(struct tonemat *matrices, int count, int rows);
void ofdm_matrices_free(struct tonemat *matrices, int count);

/* The amplitude and the carrier offset that ofdm_modulate() gives its samples. */
struct ofdm_carrier {
	struct ofdm_spin spin;
	float complex wrap; /* the turn from a sample to its copy in the prefix */
	float scale;
	bool shifted;
};

/* @offset is in cycles per sample. The middle sample of a symbol's body keeps its phase. */
void ofdm_carrier_init(struct ofdm_carrier *carrier, float gain, double offset);

/*
 * Writes @prefix + OFDM_SIZE samples of interleaved I/Q, and adds what @image makes of them. The
 * prefix is at most OFDM_SIZE / 2 + 8.
 */
void ofdm_modulate(const struct ofdm *ofdm, const struct ofdm_symbol *symbol,
		   const struct ofdm_carrier *carrier, const struct image_filter *image, int prefix,
		   int16_t *iq);

/* The OFDM_SIZE samples of @symbol, with no prefix and unscaled. */
void ofdm_impulse(const struct ofdm *ofdm, const struct ofdm_symbol *symbol, float complex *time);

/* @offset is in cycles per sample. The middle sample keeps its phase. */
void ofdm_spin_init(struct ofdm_spin *spin, double offset);

/* One antenna's samples, and the faults of its mixer. */
struct ofdm_input {
	const int16_t *iq; /* with IMAGE_REACH more samples on both sides */
	float complex dc;
	const struct image_filter *image; /* what it makes of the samples is added */
	bool mirror;			  /* take the samples' conjugates instead */
};

/*
 * Transforms OFDM_SIZE samples, less their DC, and multiplies the tones by @weight. With weights of
 * one it undoes ofdm_modulate(). Returns how many of the samples' parts were at full scale.
 */
int ofdm_demodulate(const struct ofdm *ofdm, const struct ofdm_input *input,
		    const struct ofdm_spin *spin, const struct ofdm_symbol *weight,
		    struct ofdm_symbol *symbol);

/* out[r] = turn * (m * in)[r]; a NULL @turn means ones. */
void ofdm_mix(struct ofdm_symbol *out, const struct tonemat *m, const struct ofdm_symbol *in,
	      const struct ofdm_symbol *turn);

static inline float complex ofdm_get(const struct ofdm_symbol *symbol, int tone)
{
	return __builtin_complex(symbol->re[tone], symbol->im[tone]);
}

static inline void ofdm_set(struct ofdm_symbol *symbol, int tone, float complex value)
{
	symbol->re[tone] = crealf(value);
	symbol->im[tone] = cimagf(value);
}

static inline struct vcomplex ofdm_load(const struct ofdm_symbol *symbol, int group)
{
	return (struct vcomplex){ ((const vfloat *)symbol->re)[group],
				  ((const vfloat *)symbol->im)[group] };
}

static inline void ofdm_store(struct ofdm_symbol *symbol, int group, struct vcomplex value)
{
	((vfloat *)symbol->re)[group] = value.re;
	((vfloat *)symbol->im)[group] = value.im;
}

/* One pilot tone in each lane. */
static inline struct vcomplex ofdm_pilots(const struct ofdm_symbol *symbol)
{
	struct vcomplex pilots;

	for (int p = 0; p < OFDM_PILOTS; p++) {
		pilots.re[p] = symbol->re[ofdm_pilot_tones[p]];
		pilots.im[p] = symbol->im[ofdm_pilot_tones[p]];
	}
	return pilots;
}

/* The per-symbol arithmetic. */
struct ofdm_kernels {
	/* out = gain * exp(-j * 2 pi * f * delay), and zero past the last tone */
	void (*ramp)(struct ofdm_symbol *out, float complex gain, double delay);
	/* out = factor * a * b; @out may be @a, and a NULL @b means ones. */
	void (*multiply)(struct ofdm_symbol *out, float complex factor, const struct ofdm_symbol *a,
			 const struct ofdm_symbol *b);
	/* Column @col of @m gains weight * in[r] in each row r. */
	void (*accumulate)(struct tonemat *m, int col, const struct ofdm_symbol *in,
			   const struct ofdm_symbol *weight);
	/* out[t] gains conj(m[t][r][col]) * m[t + @lag][r][col] of each row r, for lags to LANES.
	 */
	void (*correlate)(struct ofdm_symbol *out, const struct tonemat *m, int col, int lag);
	/* Between one value on each tone and the OFDM_DATA_TONES that are not pilots. */
	void (*gather)(float *data, const float *tones);
	void (*scatter)(float *tones, const float *data);
};

SIMD_DECLARE(const struct ofdm_kernels, ofdm_kernels);

static inline const struct ofdm_kernels *ofdm_kernels(void)
{
	return SIMD_PICK(ofdm_kernels);
}

#endif
