// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/streams.h"

#include <string.h>

#include "dsp/matrix/algebra.h"

/* Whole runs of the steering matrices. */
#define SYMBOL_PERIOD (OFDM_TONES / MAX_CHAINS * MAX_CHAINS)

static const int natural_order[MAX_CHAINS] = { 0, 1, 2, 3, 4, 5, 6, 7 };

static float amplitude(const struct burst_stream *stream)
{
	return sqrt(from_db(stream->gain_db));
}

static int spread_size(const struct burst_layout *layout)
{
	return layout->basis == BASIS_ANTENNAS ? layout->columns : layout->streams;
}

void burst_spread_base(struct tonemat *out, const struct tonemat *reference,
		       const struct burst_layout *layout)
{
	float gain[MAX_CHAINS];

	for (int i = 0; i < MAX_CHAINS; i++)
		gain[i] = amplitude(&layout->stream[0]);
	tonemat_pick_columns(out, reference, natural_order, gain, spread_size(layout));
}

enum steering_basis burst_steering_basis(const struct burst_layout *layout)
{
	return layout->spread == SPREAD_WALSH ? STEERING_WALSH : STEERING_FOURIER;
}

static const struct tonemat *spread_matrices(const struct burst_layout *layout,
					     const struct steering *steering)
{
	return steering_matrices(steering, burst_steering_basis(layout), spread_size(layout));
}

/* Symbol after symbol, the matrices are those that otherwise follow each other across the tones. */
static struct vcomplex symbol_entry(const struct tonemat *matrices, int symbol, int row, int col)
{
	float complex z = tonemat_get(matrices, symbol % SYMBOL_PERIOD, row, col);

	return (struct vcomplex){ vf_splat(crealf(z)), vf_splat(cimagf(z)) };
}

void burst_symbol_spread(struct tonemat *out, const struct burst_layout *layout,
			 const struct steering *steering, int symbol)
{
	const struct tonemat *matrices = spread_matrices(layout, steering);

	tonemat_shape(out, matrices->rows, layout->streams);
	for (int r = 0; r < out->rows; r++)
		for (int c = 0; c < out->cols; c++) {
			struct vcomplex entry = symbol_entry(matrices, symbol, r, c);

			for (int g = 0; g < OFDM_GROUPS; g++)
				*tonemat_at(out, g, r, c) = entry;
			for (int p = 0; p < OFDM_PILOTS; p++)
				tonemat_set(out, ofdm_pilot_tones[p], r, c,
					    tonemat_get(matrices, ofdm_pilot_tones[p], r, c));
		}
}

void burst_spread_symbol(struct ofdm_symbol *symbols, const struct burst_layout *layout,
			 const struct steering *steering, int symbol)
{
	const struct tonemat *matrices = spread_matrices(layout, steering);
	struct ofdm_symbol streams[MAX_CHAINS];

	memcpy(streams, symbols, layout->streams * sizeof(*streams));
	for (int r = 0; r < matrices->rows; r++) {
		memset(&symbols[r], 0, sizeof(*symbols));
		for (int c = 0; c < layout->streams; c++) {
			struct vcomplex entry = symbol_entry(matrices, symbol, r, c);

			for (int g = 0; g < OFDM_GROUPS; g++)
				ofdm_store(&symbols[r], g,
					   vc_mac(ofdm_load(&symbols[r], g), entry,
						  ofdm_load(&streams[c], g)));
		}
		for (int p = 0; p < OFDM_PILOTS; p++) {
			const int tone = ofdm_pilot_tones[p];
			float complex sum = 0;

			for (int c = 0; c < layout->streams; c++)
				sum += tonemat_get(matrices, tone, r, c) *
				       ofdm_get(&streams[c], tone);
			ofdm_set(&symbols[r], tone, sum);
		}
	}
}

/* The one column that a stream makes when it is repeated on all those of @base. */
static void sum_columns(struct tonemat *out, const struct tonemat *base)
{
	const vfloat share = vf_splat(1 / sqrtf(base->cols));

	tonemat_shape(out, base->rows, 1);
	for (int g = 0; g < base->groups; g++)
		for (int r = 0; r < base->rows; r++) {
			struct vcomplex sum = { 0 };

			for (int c = 0; c < base->cols; c++)
				sum = vc_add(sum, *tonemat_at(base, g, r, c));
			*tonemat_at(out, g, r, 0) = vc_scale(sum, share);
		}
}

void burst_stream_matrix(struct tonemat *out, const struct tonemat *reference,
			 const struct burst_layout *layout, const struct steering *steering,
			 struct tonemat work[2])
{
	float gain[MAX_CHAINS];
	int column[MAX_CHAINS];

	if (layout->spread == SPREAD_REPEAT) {
		burst_spread_base(&work[0], reference, layout);
		sum_columns(out, &work[0]);
		return;
	}
	if (layout->spread) {
		const struct tonemat *spread = spread_matrices(layout, steering);

		burst_spread_base(&work[0], reference, layout);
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
