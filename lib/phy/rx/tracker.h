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
	/* What phase noise and amplifiers add to the signal, over its power, as its soundings show.
	 */
	float distortion;
	/* The usual rx_estimate.white of its soundings and of its steered references; 0 if unknown.
	 */
	float white[2];
};

/* One symbol's pilot tones, whitened, against what the channel estimate predicts. */
struct pilot_match {
	struct vcomplex product; /* conj(expected) * heard, summed over the antennas */
	vfloat expected;	 /* power */
	float heard;		 /* power, summed over the tones too */
	int position;		 /* of the symbol's middle, in samples from the start of its part */
};

/* The phase and delay of a symbol. */
struct drift {
	double phase, delay;
};

struct tracker_fit {
	struct drift drift[BURST_MAX_SYMBOLS]; /* one for each match */
	/* What the pilots still miss by, per antenna and tone; 1 is the noise alone. */
	float noise;
	/* Below 1 for a symbol that a pulse hit: @noise over what its own pilots miss by. */
	float weight[BURST_MAX_SYMBOLS];
	int hits;
	float snr, jitter; /* as in struct rx_share_result */
};

/* Starts from the carrier offset that acquisition found. */
void tracker_start(struct tracker *tracker, double carrier);

/* Starts at no offset, for a sender that corrects its own carrier and clock. */
void tracker_start_corrected(struct tracker *tracker);

/*
 * Follows the white part of an estimate, given as in struct rx_estimate. Returns whether it is so
 * much above the usual that a pulse must have hit it. The next then sets the usual anew.
 */
bool tracker_judge(struct tracker *tracker, bool steered, float white, float snr);

/* Allows for the oscillators' wander over @samples. */
void tracker_age(struct tracker *tracker, double samples);

/* What the offsets make of a symbol @position samples after the start of its part. */
struct drift tracker_predict(const struct tracker *tracker, int position);

/* What @drift multiplies each pilot by. */
struct vcomplex tracker_pilot_turn(const struct drift *drift);

/*
 * Fits @count symbols, in rising position, whose channel was estimated around sample @origin under
 * this tracker's prediction, and then refines the tracker. Symbols that a pulse hit are left out.
 */
void tracker_fit(struct tracker *tracker, const struct pilot_match *match, int count, double origin,
		 int antennas, struct tracker_fit *fit);

#endif
