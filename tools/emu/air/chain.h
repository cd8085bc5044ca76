/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_EMU_AIR_CHAIN_H
#define MIMOLINK_EMU_AIR_CHAIN_H

#include <stdbool.h>

#include "base/rng.h"
#include "tools/emu/air/kernels.h"

/* The greatest delay of either sign, in samples, that the window has room for. */
#define MAX_CHAIN_DELAY 16
/* Half of that is for the draws, and half for steps. */
#define MAX_DELAY_SPREAD (MAX_CHAIN_DELAY / 2.0)

/* A mixer's Q against its I, in dB and degrees. */
struct imbalance {
	double gain, phase;
};

/* How far the chains lie from the ideal. */
struct chain_spread {
	double gain;	  /* dB either way */
	double phase;	  /* degrees either way */
	double delay;	  /* samples either way */
	double ripple;	  /* RMS, as a fraction of the response */
	double droop;	  /* dB on the outermost tones, for TX and RX together */
	double crosstalk; /* dB */
	/* The steps of the card's gain in dB, and their phases in degrees either way. */
	double gain_resolution, gain_phase;
	/* That of all mixers; and either way, each one's own and its change across the band. */
	struct imbalance iq, iq_spread, iq_slope;
};

/* One direction of one chain. */
struct chain {
	/* Draws for a spread of 1, so that the spread can change without a new draw. */
	double gain, phase, delay, drift;
	double complex echo[2]; /* one sample early and one late */
	struct imbalance iq, iq_slope;
	double complex leakage;	     /* of the carrier */
	double complex crosstalk[2]; /* with the antennas of the chains below and above */
	uint64_t step_seed;	     /* of the phases of the gain steps */

	double gain_step, phase_step, delay_step; /* dB, degrees, samples */
	double setting;				  /* the card's gain, as an amplitude */
	bool dead;
};

/* The response comes from @rng, and the mixer's and the amplifier's faults from @flaws. */
void chain_draw(struct chain *c, struct rng *rng, struct rng *flaws);
void chain_redraw_phase(struct chain *c, struct rng *rng);

/*
 * The response is chain_setting() * chain_gain() * chain_shape(). @drifted is the RMS drift so far,
 * in degrees, and @f is in cycles per sample.
 */
double complex chain_setting(const struct chain *c, const struct chain_spread *spread);
double complex chain_gain(const struct chain *c, const struct chain_spread *spread, double drifted);
double complex chain_shape(const struct chain *c, const struct chain_spread *spread, double f);
double chain_delay(const struct chain *c, const struct chain_spread *spread);

void chain_mixer(const struct chain *c, const struct chain_spread *spread, struct mixer *mixer);

#endif
