/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_RX_ACQUIRE_H
#define MIMOLINK_PHY_RX_ACQUIRE_H

#include "phy/rx/frontend.h"
#include "phy/modem.h"

/* Finds a burst of unknown time and carrier offset. */

/* The samples before a burst that the receiver reads, to measure the noise. */
#define ACQUIRE_LEAD_IN (OFDM_SYMBOL + 24)

struct acquisition {
	uint64_t start; /* of the burst */
	double late;	/* the fraction of a sample to add */
	double offset;	/* of the carrier, in cycles per sample; up to 7 subcarriers */
};

/*
 * Searches from *@cursor as far as the samples in @fe allow, and moves the cursor on. When it finds
 * a burst, @fe holds that from its lead-in to its training symbol. Retunes @fe.
 */
bool acquire(struct frontend *fe, const struct modem *modem, uint64_t *cursor,
	     struct acquisition *found);

#endif
