/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_CELL_GROUPS_H
#define MIMOLINK_MAC_CELL_GROUPS_H

#include "mac/cell/plan.h"
#include "mac/cell/roster.h"

/*
 * Serves several stations at once: offers the planner groups, gives their members their shares of a
 * data part, and learns from how those arrive. A group is named by an index, or -1 for none.
 */
struct groups;

/* Returns NULL when out of memory. */
struct groups *groups_create(struct roster *roster);
void groups_destroy(struct groups *groups);

/* Lets the planner ask for groups for the frame at @time, if the cell can have any. */
void groups_offer(struct groups *groups, struct plan_input *in, uint64_t time);

/*
 * Fits the group that the planner took for @region to its room. @index is as in struct plan_choice.
 */
int groups_settle(struct groups *groups, enum direction direction, int index,
		  const struct region *region);

/* NULL for a station that is no member. */
const struct group_share *groups_share(const struct groups *groups, int group, int station);
/* A member's columns of the downlink's precoder, with the weights in them, until the next call. */
const struct tonemat *groups_reference(struct groups *groups, int group, int station);

/* A share_observer for the uplink, with the groups as its argument. */
void groups_observe_uplink(void *arg, int group, const struct peer *peer,
			   const struct rx_share_result *result);

/* As the station last reported it, or NAN. */
float groups_null_depth(const struct groups *groups, int station);

#endif
