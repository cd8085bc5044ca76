/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_CELL_NEEDS_H
#define MIMOLINK_MAC_CELL_NEEDS_H

#include "mac/cell/plan.h"
#include "mac/cell/roster.h"

/* Tells the planner what an AP's stations and radios need. */

/* Ticks within which each station gets a grant, however idle it is and however loaded the cell. */
int needs_patience(const struct roster *roster);

/*
 * Fills in all of @in but what joining and grouping need. Tick 0 is at @origin, and the frame to
 * plan at @tick. Returns whether the cell is loaded.
 */
bool needs_gather(struct roster *roster, uint64_t origin, uint64_t tick, struct plan_input *in);

#endif
