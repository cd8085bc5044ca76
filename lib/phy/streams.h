/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_STREAMS_H
#define MIMOLINK_PHY_STREAMS_H

#include "phy/burst.h"

/* How a layout's streams lie on the columns of its reference. */

/* Which pilots stream @i carries; see burst_pilots(). */
static inline int burst_stream_pilots(const struct burst_layout *layout, int i)
{
	if (layout->columns < layout->shape.columns)
		return layout->first_column + layout->stream[i].column;
	return i;
}

/* The columns that the streams are spread over, with their gain. */
void burst_spread_base(struct tonemat *out, const struct tonemat *reference,
		       const struct burst_layout *layout);
enum steering_basis burst_steering_basis(const struct burst_layout *layout);

/*
 * With layout->by_symbol: the spreading matrix of data symbol @symbol, with a column for each
 * stream. The pilot tones keep their own matrices, so that pilots are followed as in any layout.
 */
void burst_symbol_spread(struct tonemat *out, const struct burst_layout *layout,
			 const struct steering *steering, int symbol);
/* Applies that matrix: the streams in @symbols become the columns of burst_spread_base(). */
void burst_spread_symbol(struct ofdm_symbol *symbols, const struct burst_layout *layout,
			 const struct steering *steering, int symbol);

/*
 * Turns the reference's columns into one column for each stream. At the sender that gives the
 * precoder, and at the receiver the effective channel. @work holds two matrices.
 */
void burst_stream_matrix(struct tonemat *out, const struct tonemat *reference,
			 const struct burst_layout *layout, const struct steering *steering,
			 struct tonemat work[2]);

/* Copies @count columns of @from, from @first on, to those of @to from @at on. */
void burst_copy_columns(struct tonemat *to, int at, const struct tonemat *from, int first,
			int count);

#endif
