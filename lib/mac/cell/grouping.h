/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_CELL_GROUPING_H
#define MIMOLINK_MAC_CELL_GROUPING_H

#include "mac/cell/group_model.h"

/*
 * Chooses a group, and each member's streams. It adds streams one by one while the sum of the
 * members' rates grows, each against what that station would carry alone. A group stands only if it
 * carries clearly more than one station at a time, and gives each member at least its share of
 * that.
 */

struct candidate_station {
	const struct station_model *model;
	float error;	 /* as in struct line_up */
	float offset_db; /* between predictions for groups and what has come of them */
	int fixed_rate;	 /* or negative */
	int overhead;	 /* samples of its control parts */
};

struct grouping_input {
	enum direction direction;
	int count; /* the first is to be served in any case */
	struct candidate_station station[MAX_CHAINS];
	int samples; /* for the control parts and the data part */
	int symbol;  /* samples */
	int spacing; /* data symbols from one reference to the next, or 0 */
};

/*
 * Returns whether a group pays. Then @line_up has it, and @index each member's place in the input.
 */
bool grouping_choose(struct predictor *predictor, const struct grouping_input *in,
		     struct line_up *line_up, int index[MAX_CHAINS]);

/* The row of the rate table for one of a station's streams. */
int grouping_rate(const struct candidate_station *station, float snr_db);

#endif
