/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_STATION_LISTENER_H
#define MIMOLINK_MAC_STATION_LISTENER_H

#include "mac/peer/data_part.h"
#include "mac/station/membership.h"
#include "mac/station/timebase.h"

/*
 * A station's receiver. It searches for an AP, and then tries each tick at which a frame may start.
 * From a frame's first header it goes from one control part to the next, until it finds its own.
 * Starts zeroed.
 */

enum listener_stage {
	LISTEN_SEARCH,
	LISTEN_HEADER,
	LISTEN_CONTROL,
	LISTEN_DATA,
};

/* Grants that wait for their time. More than the frames that the longest lead spans. */
#define LISTENER_GRANTS 32

struct pending_grant {
	int64_t tick;	      /* of the frame that announced it */
	uint32_t tick_number; /* the same, as the AP counts */
	struct grant grant;
};

struct listener {
	enum listener_stage stage;
	uint64_t cursor; /* of the search */
	struct timebase timebase;
	bool found;    /* the search has just given the timebase, and no header has borne it out */
	uint32_t cell; /* that it follows */
	int64_t last_tick;  /* of its last header */
	int64_t lost_tick;  /* since which it has followed it with no burst of its own */
	bool numbered;	    /* it knows what the AP calls its ticks */
	uint32_t numbering; /* to add to them */

	int64_t tick; /* of the frame under way */
	int offset;   /* of the part under way */
	int64_t next_tick;
	struct data_part data;

	int grants;
	struct pending_grant grant[LISTENER_GRANTS];
};

/* Gets as far as the end's samples allow. */
void listener_advance(struct listener *listener, struct membership *membership);

/* The end's samples have a gap. With @new_clock it searches anew. */
void listener_interrupt(struct listener *listener, struct membership *membership, bool new_clock);

static inline bool listener_receiving(const struct listener *listener)
{
	return listener->stage > LISTEN_HEADER;
}

#endif
