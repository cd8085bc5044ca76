/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_EMU_AIR_CHAIN_H
#define MIMOLINK_EMU_AIR_CHAIN_H

#include <stdbool.h>

#include "base/rng.h"

/* The greatest delay of either sign, in samples, that the window has room for. */
#define MAX_CHAIN_DELAY 16

/* How far the chains lie from the ideal. */
struct chain_spread {
	double gain;   /* dB either way */
	double phase;  /* degrees either way */
	double delay;  /* samples either way */
	double ripple; /* RMS, as a fraction of the response */
};

/* One direction of one chain. */
struct chain {
	/* Draws for a spread of 1, so that the spread can change without a new draw. */
	double gain, phase, delay, drift;
	double complex echo[2]; /* one sample early and one late */

	double gain_step, phase_step, delay_step; /* dB, degrees, samples */
	double setting;				  /* the card's gain, as an amplitude */
	bool dead;
};

void chain_draw(struct chain *c, struct rng *rng);
void chain_redraw_phase(struct chain *c, struct rng *rng);

/*
 * The response is setting * chain_gain() * chain_shape(). @drifted is the RMS drift so far, in
 * degrees, and @f is in cycles per sample.
 */
double complex chain_gain(const struct chain *c, const struct chain_spread *spread, double drifted);
double complex chain_shape(const struct chain *c, const struct chain_spread *spread, double f);
double chain_delay(const struct chain *c, const struct chain_spread *spread);

#endif
