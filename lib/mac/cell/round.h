/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_CELL_ROUND_H
#define MIMOLINK_MAC_CELL_ROUND_H

#include "mac/cell/roster.h"

/*
 * The AP's calibration rounds. It has one calibration for all of its stations, so a round measures
 * as many stations as it can and fits them together: their antennas stand side by side, as if they
 * were one station's. Starts zeroed.
 */
struct round {
	int count;
	struct peer *peer[MAX_CHAINS]; /* the first is the one that it is for */
	bool fitting;
	uint64_t opened;
	struct cal_model base; /* the AP's calibration in force */
	uint32_t tx_version, rx_version, updates;
	uint64_t refreshed;
	double period; /* samples from one refresh to the next */
};

/*
 * Opens a round that is due, gives up one that has failed, or starts the fit of one that is ready.
 */
void round_step(struct round *round, struct roster *roster);

/* Acts on the end's job, which has fitted the round. */
void round_finish(struct round *round, struct end *end);

#endif
