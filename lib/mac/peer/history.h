/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_HISTORY_H
#define MIMOLINK_MAC_PEER_HISTORY_H

#include "phy/ofdm.h"

/* Follows one matrix from burst to burst: filters it, and measures how fast it changes. */
struct history {
	struct tonemat estimate; /* filtered, with the timing and phase of the latest burst */
	struct tonemat latest;
	float error, latest_error; /* power, in one entry */
	bool valid;
};

/* Takes a zeroed structure. Returns 0 or -ENOMEM; history_free() follows either. */
int history_init(struct history *history, int rows);
void history_free(struct history *history);

/*
 * Takes in @h, whose entries have an error of power @error. Without @filter, the estimate is @h.
 * Returns whether there was an earlier one of this shape, and then gives history_change() since.
 */
bool history_add(struct history *history, const struct tonemat *h, float error, bool filter,
		 double *change);

/*
 * The power of the difference between two aligned estimates over their own, less what their
 * errors explain. Noise can make it negative.
 */
double history_change(const struct tonemat *a, const struct tonemat *b, float errors);

#endif
