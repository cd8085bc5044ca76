/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DSP_DELAY_PERIODOGRAM_H
#define MIMOLINK_DSP_DELAY_PERIODOGRAM_H

#include "base/simd.h"
#include "base/util.h"

/*
 * The impulse response sum(z * exp(j * 2 pi * f * delay)) of values z on any rising list of tones
 * f, evenly spaced or not. Frequencies are in cycles per sample and delays in samples.
 */
struct periodogram {
	int tones;
	const double *freq;
	double complex *z; /* the caller fills this */
	double range;	   /* width of the delays that are searched */
	bool periodic;	   /* delays that differ by @range cannot be told apart */
	double cell;	   /* resolution: one over the bandwidth */
	struct vcomplex *state, *turn;
};

struct periodogram_peak {
	double delay;
	double complex value;
};

/* Returns 0 or -ENOMEM. Freeing a zeroed structure is harmless. */
int periodogram_init(struct periodogram *p, int max_tones);
void periodogram_free(struct periodogram *p);

/* @freq must outlive its use. */
void periodogram_set_tones(struct periodogram *p, const double *freq, int tones);

/* The squared magnitude at @count delays, @step apart from @first on. Keep |z| near one. */
void periodogram_scan(struct periodogram *p, double first, double step, int count, float *power);

/* The highest peak, interpolated. */
struct periodogram_peak periodogram_peak(struct periodogram *p);

/* Whether a peak stands out from noise, given the number and total power of the terms in it. */
bool periodogram_significant(const struct periodogram *p, double complex peak, int terms,
			     double power);

#endif
