/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_STATE_H
#define MIMOLINK_MAC_PEER_STATE_H

#include "mac/status.h"

/* The state of one link, as a function of what is known of it. Starts zeroed. */
struct state_machine {
	enum link_state state;
	bool was_locked; /* since the ends met */
};

struct state_facts {
	bool connected;	 /* each end hears the other */
	bool aligned;	 /* both have compensated their delays */
	bool calibrated; /* both have finished the same round, or need none */
};

/* Returns whether the state changed. */
bool state_step(struct state_machine *machine, struct state_facts facts);

static inline bool state_has_carrier(enum link_state state)
{
	return state == LINK_LOCKED || state == LINK_RECALIBRATING;
}

#endif
