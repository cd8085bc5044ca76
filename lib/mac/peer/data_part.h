/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_DATA_PART_H
#define MIMOLINK_MAC_PEER_DATA_PART_H

#include "mac/peer/peer.h"

/* Receives one data part, from one peer or from several at once, as its samples arrive. */
struct data_part {
	int count; /* of the peers; 0 when there is none under way */
	struct peer *peer[MAX_CHAINS];
	struct rx_share share[MAX_CHAINS];
	uint64_t start;
	double late;
	int reference_samples; /* 0 until it has begun */
	bool referenced;
};

/*
 * Adds the data part that @peer has just announced, at @start. Returns false if that does not fit
 * those that were added before.
 */
bool data_part_add(struct data_part *part, struct peer *peer, struct tracker *tracker,
		   uint64_t start, double late);

/* Gets on with it. Returns true, and empties @part, once it is over. */
bool data_part_advance(struct data_part *part, struct end *end);

/* Gives it up. */
void data_part_clear(struct data_part *part);

#endif
