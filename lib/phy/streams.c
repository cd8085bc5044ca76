// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/streams.h"

#include <string.h>

#include "dsp/matrix/algebra.h"

static const int natural_order[MAX_CHAINS] = { 0, 1, 2, 3, 4, 5, 6, 7 };

static float amplitude(const struct burst_stream *stream)
{
	return sqrt(from_db(stream->gain_db));
}

void burst_spread_base(struct tonemat *out, const struct tonemat *reference,
		       const struct burst_layout *layout)
{
	float gain[MAX_CHAINS];

	for (int i = 0; i < MAX_CHAINS; i++)
		gain[i] = amplitude(&layout->stream[0]);
	tonemat_pick_columns(out, reference, natural_order, gain,
			     layout->basis == BASIS_ANTENNAS ? layout->columns : layout->streams);
}

enum steering_basis burst_steering_basis(const struct burst_layout *layout)
{
	return layout->spread == SPREAD_WALSH ? STEERING_WALSH : STEERING_FOURIER;
}

void burst_stream_matrix(struct tonemat *out, const struct tonemat *reference,
			 const struct burst_layout *layout, const struct steering *steering,
			 struct tonemat work[2])
{
	float gain[MAX_CHAINS];
	int column[MAX_CHAINS];

	if (layout->spread) {
		const struct tonemat *spread;

		burst_spread_base(&work[0], reference, layout);
		spread = steering_matrices(steering, burst_steering_basis(layout), work[0].cols);
		if (layout->streams < spread->cols) {
			tonemat_pick_columns(&work[1], spread, natural_order, NULL,
					     layout->streams);
			spread = &work[1];
		}
		tonemat_mul(out, &work[0], spread);
		return;
	}
	for (int i = 0; i < layout->streams; i++) {
		column[i] = layout->stream[i].column;
		gain[i] = amplitude(&layout->stream[i]);
	}
	tonemat_pick_columns(out, reference, column, gain, layout->streams);
}

void burst_copy_columns(struct tonemat *to, int at, const struct tonemat *from, int first,
			int count)
{
	for (int g = 0; g < to->groups; g++)
		for (int r = 0; r < to->rows; r++)
			memcpy(tonemat_at(to, g, r, at), tonemat_at(from, g, r, first),
			       count * sizeof(*to->v));
}
