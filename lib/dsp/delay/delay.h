/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DSP_DELAY_DELAY_H
#define MIMOLINK_DSP_DELAY_DELAY_H

#include "dsp/matrix/tonemat.h"

/* Estimates each chain's delay from channel responses, summed over any number of snapshots. */
struct delay_estimator;

enum delay_method {
	DELAY_ML,
	DELAY_ENTROPY,
	DELAY_SLOPE,
};

/* In samples, each side with its mean removed. */
struct chain_delays {
	double tx[MAX_CHAINS];
	double rx[MAX_CHAINS];
	/* A bit for each chain with no signal. Its delay is 0, and no part of the mean. */
	unsigned int silent_tx, silent_rx;
};

/*
 * @freq holds each tone in cycles per sample, rising. Returns NULL when out of memory. Nothing
 * allocates afterwards.
 */
struct delay_estimator *delay_create(const double *freq, int tones);
void delay_destroy(struct delay_estimator *estimator);

/* Forgets the snapshots so far. */
void delay_begin(struct delay_estimator *estimator, enum delay_method method);

/* @h is rx by tx, of one shape since delay_begin(). Each snapshot may have its own timing. */
void delay_add(struct delay_estimator *estimator, const struct tonemat *h);

/* Returns 0, or -EDOM when the snapshots hold no signal. */
int delay_solve(struct delay_estimator *estimator, struct chain_delays *delays);

/* Each of a side's delays against the first that is heard, times @scale. NAN for a silent chain. */
void delay_refer(const double *delays, int chains, unsigned int silent, double scale, double *out);

#endif
