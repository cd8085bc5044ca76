/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_RX_PILOTS_H
#define MIMOLINK_PHY_RX_PILOTS_H

#include "phy/rx/ici.h"
#include "phy/rx/section.h"

/* Compares a section's pilots with what its references predict, and follows each sender on them. */
struct pilot_follower;

/* Returns NULL when out of memory. */
struct pilot_follower *pilot_follower_create(void);
void pilot_follower_destroy(struct pilot_follower *follower);

/* Fills in a fit for each sender, with its lateness in the delays, and refines their trackers. */
void pilots_follow(struct pilot_follower *follower, const struct section *section,
		   struct filter_designer *designer, struct tracker_fit *fits);

/*
 * After that: the phase noise within each symbol, or NULL if there is too little to be worth taking
 * out. It lowers fit->noise by what that will gain. Senders that share a section have none.
 */
const struct ici *pilots_find_ici(struct pilot_follower *follower, const struct section *section,
				  struct tracker_fit *fit);

#endif
