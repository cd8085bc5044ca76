/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_RX_ACQUIRE_H
#define MIMOLINK_PHY_RX_ACQUIRE_H

#include "phy/rx/frontend.h"

/*
 * Finds a control part that begins with a sync symbol, at an unknown time and carrier offset,
 * also under an interferer from one direction.
 */
struct acquirer;

/* The sender leaves at least this much silence before the sync symbol. */
#define ACQUIRE_SILENCE 312
/* The search stays this far behind the newest sample, at most. */
#define ACQUIRE_LAG 1024

struct acquisition {
	uint64_t start; /* of the training symbol */
	double late;	/* the fraction of a sample to add */
	double offset;	/* of the carrier, in cycles per sample */
};

/* Searches carrier offsets of up to @max_offset cycles per sample. NULL when out of memory. */
struct acquirer *acquirer_create(int antennas, double max_offset);
void acquirer_destroy(struct acquirer *acquirer);

/*
 * Looks for a sync symbol that starts from *@cursor on and before @end, as far as the samples in
 * @fe allow, and moves the cursor on. When it finds one, @fe holds the silence before it.
 */
bool acquire(struct acquirer *acquirer, const struct frontend *fe, uint64_t *cursor, uint64_t end,
	     struct acquisition *found);

#endif
