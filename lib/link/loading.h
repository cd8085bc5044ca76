/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_LINK_LOADING_H
#define MIMOLINK_LINK_LOADING_H

#include <stdbool.h>

#include "base/util.h"

/* Chooses each stream's rate and power. Both ends use it: one to pick the rank, one to send. */

struct loading_rules {
	int fixed_rate;	 /* or negative, for the best that each stream bears */
	bool move_power; /* between the streams */
};

struct loading {
	int rate[MAX_CHAINS];	  /* -1 for a stream that bears none */
	double share[MAX_CHAINS]; /* of the power */
	double bits;		  /* a symbol, over the streams that bear their rate */
	double spare_db;	  /* SNR beyond the rates' thresholds, as a mean over those */
};

/* @snr_db holds at equal shares. */
void loading_choose(struct loading *loading, const double *snr_db, int streams,
		    struct loading_rules rules);

#endif
