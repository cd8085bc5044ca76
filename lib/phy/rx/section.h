/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_RX_SECTION_H
#define MIMOLINK_PHY_RX_SECTION_H

#include "phy/rx/filter.h"
#include "phy/rx/part.h"

/* A run of coded symbols to receive: a header, a control section, or the data of a data part. */

/* One sender's streams in it. */
struct section_sender {
	struct tracker *tracker;
	double late; /* samples after the part's time, which its references are free of */
	int first_stream, streams;
	struct burst_blocks *blocks;
};

struct section {
	const struct part *part;
	const struct tonemat *whitener;
	int symbols;
	const int *symbol; /* of the part, for each of those */
	int pilot_base;	   /* to add to that for burst_pilots() */

	/* The senders' streams come first, and then those that are only interference. */
	const struct burst_layout *layout;
	int pilots[MAX_CHAINS]; /* of each stream, for burst_pilots() */
	bool shared;
	int senders;
	struct section_sender sender[MAX_CHAINS];
	struct filter_choice choice;
	/* Unless NULL, the blocks may be left to this loop, and are good or bad when it ends. */
	struct pool_loop *background;

	int references;
	const struct tonemat *reference; /* whitened */
	double origin[BURST_MAX_SEGMENTS + 1];
	/* This many symbols, a multiple of SECTION_GROUP, share one channel and filter. */
	int span;
};

#define SECTION_GROUP 4
#define SECTION_MAX_SPANS DIV_ROUND_UP(BURST_MAX_SYMBOLS, SECTION_GROUP)

/* The streams that are decoded. */
static inline int section_streams(const struct section *section)
{
	const struct section_sender *last = &section->sender[section->senders - 1];

	return last->first_stream + last->streams;
}

/* Chooses section->span: as long as the change from one reference to the next allows. */
void section_choose_span(struct section *section);

/*
 * The matrix for the middle of @span, on the line between two of @matrices, which has one for each
 * reference. It is @scratch or one of those.
 */
const struct tonemat *section_interpolate(const struct section *section,
					  const struct tonemat *matrices, int span,
					  struct tonemat *scratch);

#endif
