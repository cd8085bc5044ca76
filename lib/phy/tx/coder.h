/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_TX_CODER_H
#define MIMOLINK_PHY_TX_CODER_H

#include "phy/streams.h"
#include "phy/tx/run.h"

/* Codes blocks, maps them onto the tones of their streams, and writes the symbols into a run. */
struct tx_coder;

/* The coded symbols of a header, a control message or a data part. */
struct tx_section {
	const struct tonemat *precoder;
	const struct burst_layout *by_symbol; /* whose spreading comes before the precoder */
	struct steering *steering;	      /* for that spreading */
	int prefix, symbols;
	int at;		   /* the sample at which symbol number 0 would start */
	const int *number; /* of each symbol */
	int pilots[MAX_CHAINS];

	/* Set by tx_section_add(). */
	const struct burst_block *next[MAX_CHAINS], *end[MAX_CHAINS]; /* each stream's blocks */
	unsigned int allocated; /* a bit for each stream that has allocations */
};

/* It can work with a pool of up to @workers. Returns NULL when out of memory. */
struct tx_coder *tx_coder_create(int workers);
void tx_coder_destroy(struct tx_coder *coder);

/* Adds @blocks, whose stream 0 is the section's @first_stream. */
void tx_section_add(struct tx_section *section, const struct burst_blocks *blocks,
		    int first_stream);

/* Uses up @section. @pool may be NULL. */
void tx_coder_write(struct tx_coder *coder, struct tx_section *section, struct tx_run *run,
		    struct pool *pool);

#endif
