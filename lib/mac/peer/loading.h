/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_LOADING_H
#define MIMOLINK_MAC_PEER_LOADING_H
#include <stdbool.h>

#include "base/util.h"
#include "phy/fec/rates.h"

/* Chooses each stream's rate and power. */

/* No stream gets less than this, against an equal share: the others would drown it. */
#define LOADING_LEAST_DB (-12.0)

/* The power that each stream needs for each rate, over an equal share. */
struct required_power {
	float db[MAX_CHAINS][RATE_COUNT];
};

struct loading_rules {
	int fixed_rate; /* or negative, for the best that each stream bears */
	bool common_rate;
	bool move_power; /* between the streams */
};

struct loading {
	double power_db[MAX_CHAINS]; /* over an equal share */
	double snr_db[MAX_CHAINS];   /* a flat SNR that stands for the stream's rate and margin */
	double bits;		     /* a symbol, over the streams that bear their rate */
	double spare_db;	     /* the least margin of a stream */
};

void loading_choose(struct loading *loading, const struct required_power *required, int streams,
		    struct loading_rules rules);

#endif
