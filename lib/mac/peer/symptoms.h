/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_SYMPTOMS_H
#define MIMOLINK_MAC_PEER_SYMPTOMS_H

#include "phy/rx/receiver.h"

#define SYMPTOMS_PARTS 7

/*
 * Parts the errors in a peer's data by their cause. Medians over the last data parts keep a single
 * damaged one out of it. Starts zeroed.
 */
struct symptoms {
	/* Powers over that of the signal. */
	double noise;
	double distortion; /* all that the pilots show beyond the noise */
	double phase_noise;
	float seen[3][SYMPTOMS_PARTS]; /* the same, the latest first */
	int parts;		       /* in @seen; 0 starts anew */
	double hit; /* the share of the blocks that pulses of interference fell on lately */
};

void symptoms_take(struct symptoms *symptoms, const struct rx_share_result *result);

/* The distortion that is left without phase noise, and without the @clipping of this end. */
double symptoms_unexplained(const struct symptoms *symptoms, double clipping);

#endif
