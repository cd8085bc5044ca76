/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_CELL_JOIN_SLOTS_H
#define MIMOLINK_MAC_CELL_JOIN_SLOTS_H

#include "mac/wire/join.h"

/*
 * The slots in which stations may ask to join. Each takes the end of a frame, so it is named by the
 * tick at which that frame ends. They are reserved far ahead, since a newcomer's radio may need a
 * long lead. Starts zeroed.
 */
struct join_slots {
	int count;
	uint64_t tick[JOIN_HORIZON];
	uint64_t last; /* that was ever reserved */
};

/*
 * Forgets the slots up to @now, and reserves one every @period ticks as far as @horizon. None ends
 * before @first.
 */
void join_slots_reserve(struct join_slots *slots, uint64_t now, uint64_t first, uint64_t horizon,
			int period);

/* The first that ends after @tick, or UINT64_MAX. */
uint64_t join_slots_next(const struct join_slots *slots, uint64_t tick);

/* As invitation.slots for the frame that starts at @tick. */
uint64_t join_slots_mask(const struct join_slots *slots, uint64_t tick);

#endif
