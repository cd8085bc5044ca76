/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_DEMAND_H
#define MIMOLINK_MAC_PEER_DEMAND_H

#include <stdbool.h>

/* The air time that a link's next burst in one direction would take, in samples. */
struct demand {
	int least;     /* of the control part, with nothing but its fields */
	int control;   /* with all that waits for it */
	int sounding;  /* that it adds, if one is due */
	int reference; /* that a data part begins with */
	bool measure;  /* the reference is due even without data */
	int data;
};

#endif
