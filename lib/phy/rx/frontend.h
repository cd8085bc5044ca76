/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_RX_FRONTEND_H
#define MIMOLINK_PHY_RX_FRONTEND_H

#include "phy/ofdm.h"

/* Keeps the latest received samples, and turns any symbol among them into tones. */

/* More than the longest burst and what is added at a time. A power of two. */
#define FRONTEND_HISTORY 32768
#define FRONTEND_MAX_ADD 2048
/* Samples that can be read in one piece. */
#define FRONTEND_RUN 512
/*
 * A transform starts this far before the end of the prefix, as timed on the centre of the delay
 * profile: echoes reach further after the centre than before it.
 */
#define FRONTEND_BACKOFF 14

struct frontend {
	struct ofdm_spin spin;
	struct ofdm_symbol weight[MAX_CHAINS];
	const struct ofdm *ofdm;
	uint64_t first, end; /* the times that the history holds */
	uint64_t wanted;     /* no sample before this time will be asked for */
	/* The chains in use are antennas 0 to @antennas - 1. */
	int antennas;
	int chain[MAX_CHAINS];
	double delay[MAX_CHAINS]; /* to add to each antenna, in samples */
	float complex dc[MAX_CHAINS];
	int16_t history[MAX_CHAINS][2 * (FRONTEND_HISTORY + FRONTEND_RUN)];
};

/* Adds up to FRONTEND_MAX_ADD samples of each of @chains. After a jump, the older ones are gone. */
void frontend_add(struct frontend *fe, uint64_t time, const int16_t *const *iq, int chains,
		  int samples);

static inline const int16_t *frontend_samples(const struct frontend *fe, int antenna, uint64_t time)
{
	return fe->history[fe->chain[antenna]] + 2 * (time % FRONTEND_HISTORY);
}

/* Moves the DC estimate by @gain towards the mean of the symbol that starts at @time. */
void frontend_measure_dc(struct frontend *fe, uint64_t time, float gain);

/* Prepares for symbols @late samples after their whole-sample times, @offset cycles a sample off.
 */
void frontend_tune(struct frontend *fe, double offset, double late);

/* Writes one symbol for each antenna. Returns how many values were clipped. */
int frontend_symbol(const struct frontend *fe, uint64_t time, struct ofdm_symbol *antennas);

#endif
