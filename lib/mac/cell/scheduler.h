/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_CELL_SCHEDULER_H
#define MIMOLINK_MAC_CELL_SCHEDULER_H

#include "mac/peer/demand.h"
#include "mac/status.h"

/*
 * Shares one direction's part of a frame among the stations. Control parts that are due come first.
 * The rest goes to data, the station that has had the least air time first, so each gets the same
 * time whatever its rate. Starts zeroed.
 */
struct scheduler {
	int64_t used[LINK_MAX_STATIONS];
};

/* One station's time in a region. */
struct assignment {
	int station;
	int control_samples; /* at most */
	int samples;	     /* of the whole burst, or of its control part if its data is shared */
};

/* One direction's part of a frame. */
struct region {
	int count;
	struct assignment assignment[LINK_MAX_STATIONS]; /* the members of a group last */
	unsigned int group;				 /* a bit for each of those */
	int shared_samples;				 /* of their data part */
};

/*
 * Chooses whom to serve together with @order[0], from the @count stations in @order, in about
 * @samples. Returns a bit for each member, or 0 to serve that station alone.
 */
typedef unsigned int group_chooser(void *arg, const int *order, int count, int samples);

struct scheduler_input {
	const struct demand *demand; /* by station */
	unsigned int present;	     /* a bit for each station that may be served */
	unsigned int due;	     /* and that needs a burst even without data */
	unsigned int promised;	     /* and that must have one; the room holds their least */
	int samples;
	int gap; /* after each part */
	/* What it costs elsewhere to serve each station, and how much of that there is; or NULL. */
	const int *price;
	int *budget;
	int *refused;		     /* gains the price of each that the budget kept out */
	group_chooser *choose_group; /* may be NULL */
	void *arg;
};

void scheduler_share(struct scheduler *scheduler, const struct scheduler_input *in,
		     struct region *region);

static inline unsigned int region_stations(const struct region *region)
{
	unsigned int stations = 0;

	for (int i = 0; i < region->count; i++)
		stations |= 1u << region->assignment[i].station;
	return stations;
}

#endif
