/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_SUPPORT_FADING_H
#define MIMOLINK_SUPPORT_FADING_H

#include "base/rng.h"
#include "dsp/matrix/tonemat.h"

/* A Rayleigh channel of unit power on the link's tones, 2 to 122 on each side of DC out of 256. */
#define FADING_TONES 242
#define FADING_GAP 3
#define FADING_TAPS 12

struct fading {
	int rx, tx;
	double spread;		     /* of the exponential delay profile, in samples; 0 is flat */
	double tx_delay[MAX_CHAINS]; /* samples */
	struct rng rng;
	double complex taps[MAX_CHAINS][MAX_CHAINS][FADING_TAPS];
};

/* Moves to a channel that has correlation @rho with the last one. Start with 0. */
void fading_step(struct fading *fading, double rho);

/* The response as one burst shows it: with a phase and a timing of its own. */
void fading_measure(struct fading *fading, struct tonemat *h);

#endif
