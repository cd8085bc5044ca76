/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_RX_FILTER_H
#define MIMOLINK_PHY_RX_FILTER_H

#include "phy/burst.h"

/* Designs the spatial filter for a layout, and predicts the SINRs behind it. */
struct filter_designer;

enum receiver_kind {
	RECEIVER_MMSE,
	RECEIVER_ZF,
	RECEIVER_SIC,
	RECEIVER_MATCHED,
};

struct filter_choice {
	enum receiver_kind kind;
	enum steering_method spread_method;
	/* For the matched receiver: the left singular vector of each column of the reference. */
	const struct tonemat *modes;
	bool zf_stages; /* successive cancellation filters by zero forcing, and not by MMSE */
};

/* Returns NULL when out of memory. */
struct filter_designer *filter_designer_create(void);
void filter_designer_destroy(struct filter_designer *designer);

/*
 * The SINRs that @layout's streams would have on the whitened @reference, which has the layout's
 * own columns, in noise of power @noise. They last until the designer's next call.
 */
struct tonevals *filter_predict(struct filter_designer *designer, const struct tonemat *reference,
				const struct burst_layout *layout,
				const struct filter_choice *choice, float noise);

struct filter_design {
	struct tonemat *filter; /* streams by antennas, for whitened input */
	struct tonevals *sinr;
	/* With successive cancellation: what the filter passes of each stream. Else NULL. */
	const struct tonemat *leak;
};

/* The filter itself, which also lasts until the next call. */
struct filter_design filter_design(struct filter_designer *designer,
				   const struct tonemat *reference,
				   const struct burst_layout *layout,
				   const struct filter_choice *choice, float noise);

/*
 * For a layout that is spread by symbol, which cannot be received with cancellation: after
 * filter_design() has found the base filter, this turns it into the filter of one data symbol.
 */
struct filter_design filter_for_symbol(struct filter_designer *designer,
				       const struct burst_layout *layout, int symbol);

/* The effective channel of @layout's streams on @reference, until the next call. */
const struct tonemat *filter_channel(struct filter_designer *designer,
				     const struct tonemat *reference,
				     const struct burst_layout *layout);

#endif
