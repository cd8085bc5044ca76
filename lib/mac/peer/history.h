/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_HISTORY_H
#define MIMOLINK_MAC_PEER_HISTORY_H

#include "phy/rx/noise.h"

/* Follows one matrix from burst to burst: filters it, and measures how fast it changes. */
struct history {
	struct tonemat estimate; /* filtered, with the timing and phase of the latest burst */
	struct tonemat latest;
	float error, latest_error; /* power, in one entry */
	bool valid;
	bool moved; /* the latest differed from the estimate by more than their errors */
	/* Counts the times that the estimate has moved, has become twice as good, or is old. */
	uint32_t revision;
	float revised_error;
	int unrevised;
};

/* Takes a zeroed structure. Returns 0 or -ENOMEM; history_free() follows either. */
int history_init(struct history *history, int rows);
void history_free(struct history *history);

/*
 * Keeps what is known of a steered reference when the next, @h, shares its power among another
 * number of columns.
 */
void history_reshape(struct history *history, const struct tonemat *h);

/*
 * Takes in @h, whose entries have an error of power @error. Without @filter, the estimate is @h.
 * Returns whether there was an earlier one of this shape, and then gives noise_change() since.
 * It compares them behind the whitener, where an interferer does not hide a change.
 */
bool history_add(struct history *history, const struct noise *noise, const struct tonemat *h,
		 float error, bool filter, double *change);

/* The estimate with the timing and phase of @h, which is spoilt; or NULL if it cannot stand in. */
const struct tonemat *history_recall(struct history *history, const struct tonemat *h);

#endif
