/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_RX_TRACKER_H
#define MIMOLINK_PHY_RX_TRACKER_H

#include "phy/burst.h"

/* Follows the peer's carrier and sample clock on the pilot tones. */

struct tracked {
	double value, variance;
};

struct tracker {
	struct tracked carrier; /* cycles per sample */
	struct tracked clock;	/* samples of delay gained per sample */
};

/* One symbol's pilot tones, whitened, against what the channel estimate predicts. */
struct pilot_match {
	struct vcomplex product; /* conj(expected) * heard, summed over the antennas */
	vfloat expected;	 /* power */
	float heard;		 /* power, summed over the tones too */
	int position;		 /* of the symbol in the burst */
};

/* The phase and delay of a symbol. */
struct drift {
	double phase, delay;
};

struct tracker_fit {
	struct drift drift[BURST_MAX_SYMBOLS]; /* one for each match */
	float noise; /* what the pilots still miss by, per antenna and tone; 1 is the noise alone */
};

/* Starts from the carrier offset that acquisition found. */
void tracker_start(struct tracker *tracker, double carrier);

/* Starts at no offset, for a sender that corrects its own carrier and clock. */
void tracker_start_corrected(struct tracker *tracker);

/* Allows for the oscillators' wander over @samples. */
void tracker_age(struct tracker *tracker, double samples);

/* What the offsets make of the symbol at @position, counted from the burst's start. */
struct drift tracker_predict(const struct tracker *tracker, int position);

/*
 * Fits @count symbols, in rising position, whose channel was estimated around symbol @origin under
 * this tracker's prediction, and then refines the tracker.
 */
void tracker_fit(struct tracker *tracker, const struct pilot_match *match, int count, double origin,
		 int antennas, struct tracker_fit *fit);

#endif
