/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_CELL_DOWNLINK_H
#define MIMOLINK_MAC_CELL_DOWNLINK_H

#include "mac/cell/groups.h"
#include "mac/cell/plan.h"
#include "mac/cell/uplink.h"

/* Makes an AP's frames, each as late as the radio allows so that it carries the latest news. */
struct downlink {
	uint64_t origin; /* the time of tick 0 */
	struct planner planner;
	struct plan_input input;
	struct frame_plan plan; /* of the last frame */
};

/* The parts of a cell that a frame is made from. */
struct cell_parts {
	struct roster *roster;
	struct admission *admission;
	struct uplink *uplink;
	struct groups *groups;
};

/* Begins a new plan, with its first frame as early as the radio can send it. */
void downlink_restart(struct downlink *downlink, const struct end *end);

/* Sends the frames that cannot wait for another slot of samples. */
void downlink_advance(struct downlink *downlink, const struct cell_parts *cell);

/* The time at which a frame starts. */
static inline uint64_t downlink_time(const struct downlink *downlink, uint64_t tick)
{
	return downlink->origin + tick * TICK_SAMPLES;
}

#endif
