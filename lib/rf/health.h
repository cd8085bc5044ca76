/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_RF_HEALTH_H
#define MIMOLINK_RF_HEALTH_H

#include <stdbool.h>

#include "base/util.h"

/*
 * Tells a silent receiver or transmitter from one that is in a fade, and notices when it works
 * again. Soundings go through every chain, so each is a probe of the silent ones. Starts zeroed.
 */
struct health {
	unsigned int silent;	 /* a bit for each chain */
	float share[MAX_CHAINS]; /* of the best chain's power, when it was last heard */
	bool heard[MAX_CHAINS];
	int run[MAX_CHAINS]; /* soundings in a row that contradict @silent */
	double since[MAX_CHAINS];
};

/*
 * Takes each chain's power in a sounding at @seconds, less the @noise of such a measurement.
 * Returns whether health.silent changed. The best chain is never silent.
 */
bool health_observe(struct health *health, const float *power, int chains, float noise,
		    double seconds);

#endif
