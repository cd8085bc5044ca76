/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_GAIN_H
#define MIMOLINK_MAC_PEER_GAIN_H

#include "mac/peer/peer.h"

/*
 * Joins the automatic gain control to an end. While a link is up, only its authentic bursts and the
 * cell's silences are metered, so that nobody else steers the gain.
 *
 * A step changes each chain's gain and turns its phase. The front end's factors undo both, as far
 * as the chains differ: the gain at once, and the phase when the next sounding shows it. So the
 * calibration and the steering stay valid. If the channel has moved too far to tell, the link
 * calibrates again.
 */

/* The parts of a burst, which differ in level by the gain of the steering. */
enum gain_part {
	GAIN_CONTROL,
	GAIN_DATA,
};

/* These meter the samples from @start on. */
void gain_hear_part(struct peer *peer, enum gain_part part, uint64_t start, int samples);
/* One that need not be authentic. It counts only while no link is up. */
void gain_hear_preamble(struct end *end, uint64_t start);
/* A silence. This also measures the noise in it, as end_measure_noise() does. */
void gain_measure_noise(struct end *end, uint64_t start);
/* A station that knows of no frames calls this with each piece of samples. */
void gain_hear_search(struct end *end);

/* Whether the chains' phases are unknown, so that only a sounding can teach the link anything. */
static inline bool gain_unsettled(const struct end *end)
{
	return end->gain.stage != GAIN_STEADY;
}

/* Takes the sounding @h, without its dead chains, while that is so. */
void gain_take_sounding(struct peer *peer, const struct tonemat *h, float error, uint64_t time);

/* Makes any step that is due, unless the end is @receiving. */
void gain_serve(struct end *end, bool receiving);

/* The noise on @chain that the whitener cannot take out, in dBFS. */
float gain_noise_level(const struct end *end, int chain);

/* What the converters' clipping adds to the loudest signal lately, over its power. */
double gain_clipping(const struct end *end);

/* The sample clock has started anew, or somebody else has changed the gains. */
void gain_restart(struct end *end);
/* Call it before the end takes @radio as its traits. */
void gain_follow_radio(struct end *end, const struct radio_traits *radio);

/*
 * With a @power of -1, turns a calibration of the chains behind the front end's factors into one of
 * the bare chains at their present gains. With 1 it turns it back.
 */
void gain_convert(const struct end *end, struct cal_model *model, double power);

#endif
