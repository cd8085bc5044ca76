/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_RX_EQUALISER_H
#define MIMOLINK_PHY_RX_EQUALISER_H

#include "phy/modem.h"
#include "phy/rx/tracker.h"

/* Turns a section's received symbols into checked blocks: pilots, spatial filter, decoding. */

enum receiver_kind {
	RECEIVER_MMSE,
	RECEIVER_ZF,
	RECEIVER_SIC,
	RECEIVER_MATCHED,
};

struct receiver_choice {
	enum receiver_kind kind;
	enum steering_method spread_method;
	/* For the matched receiver: the left singular vector that goes with each reference column.
	 */
	const struct tonemat *modes;
};

/* Between references, this many symbols share one interpolated channel and filter. */
#define EQUALISER_SPAN 4
#define EQUALISER_MAX_SPANS DIV_ROUND_UP(BURST_MAX_SYMBOLS, EQUALISER_SPAN)

struct equaliser_span {
	struct tonemat reference; /* whitened */
	struct tonemat filter;	  /* streams by antennas, with the whitener in it */
	struct tonemat leak;	  /* for cancelling: what the filter passes of each stream */
	float sinr[MAX_CHAINS][OFDM_DATA_TONES];
};

struct equaliser {
	struct modem *modem;
	struct equaliser_span span[EQUALISER_MAX_SPANS];
	struct tonemat channel, filter, row, part;
	struct tonevals sinr, part_sinr;
	struct tracker_fit fit;
	float stream_sinr[MAX_CHAINS][BURST_STREAM_ROOM];
};

struct equaliser_input {
	const struct ofdm_symbol (*heard)[MAX_CHAINS]; /* by position in the burst, and antenna */
	const struct vcomplex (*pilots)[MAX_CHAINS];   /* ofdm_pilots() of each of those */
	const struct tonemat *whitener;
	const struct burst_layout *layout;
	const struct burst_map *map;
	const struct tonemat *reference; /* an estimate for each of the map's references */
	struct receiver_choice receiver;
};

/* Returns 0 or -ENOMEM. */
int equaliser_init(struct equaliser *eq, struct modem *modem);
void equaliser_free(struct equaliser *eq);

/*
 * Decodes @blocks, and refines @tracker. eq->fit.noise then holds the noise and distortion that
 * the pilots showed, and eq->sinr the SINRs of the last symbol.
 */
void equaliser_decode(struct equaliser *eq, const struct equaliser_input *input,
		      struct tracker *tracker, struct burst_blocks *blocks);

/* The SINRs that @layout's streams would have on the whitened @reference. They go to eq->sinr. */
void equaliser_predict(struct equaliser *eq, const struct tonemat *reference,
		       const struct burst_layout *layout, const struct receiver_choice *receiver,
		       float noise);

#endif
