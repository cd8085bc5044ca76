/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_RX_EQUALISER_H
#define MIMOLINK_PHY_RX_EQUALISER_H

#include "phy/rx/decoder.h"

/* Turns a section's received symbols into checked blocks: pilots, spatial filter, decoding. */
struct equaliser;

struct equaliser_result {
	struct tracker_fit fit[MAX_CHAINS]; /* by sender */
	/* By stream. */
	float evm[MAX_CHAINS];
	float sinr_db[MAX_CHAINS];
	float complex points[MAX_CHAINS][RX_CONSTELLATION_POINTS];
};

/* For sections of up to @streams and @symbols. @pool may be NULL. NULL when out of memory. */
struct equaliser *equaliser_create(int antennas, int streams, int symbols, struct pool *pool);
void equaliser_destroy(struct equaliser *eq);

/* Decodes the senders' blocks, and refines their trackers. The result lasts until the next call. */
const struct equaliser_result *equaliser_decode(struct equaliser *eq,
						const struct section *section);

#endif
