/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_RETUNE_H
#define MIMOLINK_MAC_PEER_RETUNE_H

#include <stdbool.h>
#include <stdint.h>

/*
 * One end's part in moving a cell to another frequency. All go at an announced time, and each comes
 * back at a deadline unless it has been told to stay. Times are the end's own. Starts zeroed.
 */

enum retune_state {
	RETUNE_IDLE,
	RETUNE_ANNOUNCED,
	RETUNE_TRIAL,
};

struct retune {
	enum retune_state state;
	double from, to; /* Hz */
	uint64_t start, deadline;
};

enum retune_action {
	RETUNE_WAIT,
	RETUNE_GO,
	RETUNE_RETURN,
};

void retune_announce(struct retune *retune, double from, double to, uint64_t start,
		     uint64_t deadline);
enum retune_action retune_step(struct retune *retune, uint64_t now);
/* Ends the trial on the new frequency. Returns false if there is none. */
bool retune_stay(struct retune *retune);

#endif
