/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What one end received while a cell ran over the emulated air. A link depends on nothing but its
 * samples and packets, so a new end that is given the same ones does the same work, with no
 * emulator beside it to disturb the caches.
 */
#ifndef MIMOLINK_TESTS_SUPPORT_RECORDING_H
#define MIMOLINK_TESTS_SUPPORT_RECORDING_H

#include "tests/support/player.h"

struct recording {
	struct scene scene;
	int side; /* 0 for the AP, 1 for the first station */
	/* The links have locked and settled by slot @steady. */
	int slots, steady;
	int16_t *iq;
	uint64_t digest; /* the player's */

	/* Of the steady slots. */
	double snr_db;	    /* behind the filter: the mean over the streams */
	double bits_per_hz; /* delivered by all ends */
	double sent, heard; /* samples of this end's bursts, and of its peers' */
	struct link_counters before;
	struct link_status status; /* at the end */
};

struct recording *recording_make(struct scene scene, int side, double steady_seconds);
void recording_free(struct recording *recording);

int16_t *recording_slot(const struct recording *recording, int slot);

/* Plays slots @first to @end - 1 to @player, and writes a cost for each. */
void recording_play(const struct recording *recording, struct player *player, int first, int end,
		    struct slot_cost *costs);

#endif
