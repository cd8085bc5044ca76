/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_RF_AGC_H
#define MIMOLINK_RF_AGC_H

#include <stdbool.h>

#include "rf/level.h"
#include "rf/radio_traits.h"

/*
 * Chooses the receive gains. It lowers them at once when the loudest wanted signal comes near full
 * scale. It raises them only when the converter's rounding costs SNR and all signals have left room
 * for a while. In between it does nothing, since each step disturbs the link. Levels are in dBFS at
 * the present gains, and times are in samples.
 */

/* The highest level of each chain in the last one to two spans of time. */
struct agc_peak {
	float level[2][MAX_CHAINS];
	uint64_t since; /* the start of the newer span */
};

#define AGC_TRACK_PARTS 3

/* The last levels of one kind of signal from one sender. Starts zeroed. */
struct agc_track {
	float level[AGC_TRACK_PARTS][MAX_CHAINS];
	uint32_t parts, epoch;
};

struct agc {
	int chains;
	uint32_t epoch;		   /* changes with the gains */
	uint64_t started;	   /* when the levels at these gains began to come in */
	uint64_t heard;		   /* when the last wanted signal came, or 0 */
	uint64_t settled;	   /* since when it has heard signals without a long pause */
	uint64_t raised, reversed; /* when a signal last raised the gains, and undid that */
	float caution_db;	   /* of further room that a raise needs since */
	bool news;		   /* levels have come in since the last decision */
	struct agc_peak brief, lasting;
	struct agc_track silence;
};

/* What a decision depends on, besides the levels. */
struct agc_input {
	uint64_t now;
	int step; /* of the converters */
	struct gain_range range;
	const float *gain;
	/* The noise that no filter can take out, rounding included. */
	float noise[MAX_CHAINS];
};

/* Takes a zeroed structure at first. Later it forgets the levels, which other gains outdate. */
void agc_restart(struct agc *agc, int chains, uint64_t now);

/*
 * Takes each chain's level in a wanted signal. With a @track, only what that has kept up for its
 * last parts counts, so that a pulse of interference does not.
 */
void agc_hear_signal(struct agc *agc, struct agc_track *track, const float *level, uint64_t now);
/* Takes the levels at a time when no wanted signal is known to be there. */
void agc_hear_silence(struct agc *agc, const float *level);

/* Returns whether the gains should change, and then gives the new ones. */
bool agc_decide(struct agc *agc, const struct agc_input *in, float *gain);

/* The highest level that a wanted signal has had lately on any chain, or LEVEL_SILENT. */
float agc_loudest(const struct agc *agc);

#endif
