/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_EMU_SERVE_PACE_H
#define MIMOLINK_EMU_SERVE_PACE_H

#include "tools/emu/world.h"

enum pace_clock {
	PACE_VIRTUAL,
	PACE_FREE
};

/* Ties a world's clock to its hosts and to the wall clock. */
struct pace {
	int clock; /* enum pace_clock */
	double speed, patience;
	double last, credit;		     /* wall seconds; and the air seconds that may pass */
	double waiting_since[AIR_MAX_SIDES]; /* 0 when we do not wait for that side */
};

/* The first three fields. */
extern const struct option_spec pace_options[];

/* Advances @world by a batch if it may. Returns the timeout for the next poll(). */
int pace_run(struct pace *pace, struct world *world);

#endif
