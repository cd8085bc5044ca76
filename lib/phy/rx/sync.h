/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_RX_SYNC_H
#define MIMOLINK_PHY_RX_SYNC_H

#include "phy/rx/acquire.h"

/* The search itself, on samples as they are. acquire.h describes it. */
struct sync_search {
	struct ofdm_symbol training_conjugate;
	struct frontend_tuning tuning;
	int reach; /* the most whole subcarriers of offset to try; even */
};

/* How far the true start can be from the correlation's peak. */
#define SYNC_SLIP 96
/* The samples that it reads before the cursor, and needs after it. */
#define SYNC_BEFORE (ACQUIRE_SILENCE + SYNC_SLIP)
#define SYNC_AFTER 930

/* Takes a zeroed structure. */
void sync_init(struct sync_search *search, double max_offset);

/* As acquire(), with the samples before @horizon. */
bool sync_find(struct sync_search *search, const struct frontend *fe, uint64_t horizon,
	       uint64_t *cursor, uint64_t end, struct acquisition *found);

#endif
