/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_CELL_FORWARD_H
#define MIMOLINK_MAC_CELL_FORWARD_H

#include "mac/status.h"

/*
 * The addresses that an AP has seen, and behind which port: a station's id, or FORWARD_HOST. It
 * holds a fixed number of them, and a port that floods it pushes out its own first. Starts zeroed,
 * with the seed and the times set.
 */

#define FORWARD_HOST LINK_MAX_STATIONS
#define FORWARD_UNKNOWN (-1)
#define FORWARD_SETS 512
#define FORWARD_WAYS 4

struct forward_table {
	uint64_t seed; /* secret, so that nobody can aim at one set */
	uint64_t lifetime,
		hold; /* of an entry, and until its address may move to another station */
	struct forward_entry {
		uint64_t address; /* 0 for none */
		uint64_t seen;
		int port;
	} entry[FORWARD_SETS][FORWARD_WAYS];
};

static inline bool address_is_group(const uint8_t *address)
{
	return address[0] & 1;
}

int forward_lookup(const struct forward_table *table, const uint8_t *address, uint64_t now);

/* Returns false if the address is in use behind another port, and this one is a station. */
bool forward_learn(struct forward_table *table, const uint8_t *address, int port, uint64_t now);

void forward_forget(struct forward_table *table, int port);

#endif
