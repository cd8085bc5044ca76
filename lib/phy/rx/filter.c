// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/rx/filter.h"

#include <stdlib.h>
#include <string.h>

#include "dsp/matrix/algebra.h"
#include "dsp/steering/receiver.h"
#include "phy/streams.h"

enum {
	CHANNEL,
	FILTER,
	PART,
	WORK,
	MATRICES = WORK + 2,
};

struct filter_designer {
	struct steering *steering;
	struct tonemat matrix[MATRICES];
	struct tonevals sinr, part_sinr;
};

struct filter_designer *filter_designer_create(void)
{
	struct filter_designer *d = calloc(1, sizeof(*d));

	if (!d)
		return NULL;
	d->steering = steering_create(OFDM_TONES);
	if (d->steering && !ofdm_matrices_init(d->matrix, MATRICES, MAX_CHAINS) &&
	    !tonevals_init(&d->sinr, OFDM_TONES) && !tonevals_init(&d->part_sinr, OFDM_TONES))
		return d;
	filter_designer_destroy(d);
	return NULL;
}

void filter_designer_destroy(struct filter_designer *d)
{
	if (!d)
		return;
	if (d->steering)
		steering_destroy(d->steering);
	ofdm_matrices_free(d->matrix, MATRICES);
	tonevals_free(&d->sinr);
	tonevals_free(&d->part_sinr);
	free(d);
}

const struct tonemat *filter_channel(struct filter_designer *d, const struct tonemat *reference,
				     const struct burst_layout *layout)
{
	burst_stream_matrix(&d->matrix[CHANNEL], reference, layout, d->steering, &d->matrix[WORK]);
	return &d->matrix[CHANNEL];
}

/* Row i is the MMSE filter of stream i with the streams before it gone. */
static void cancelling_filter(struct filter_designer *d, float noise, struct tonemat *w)
{
	const struct tonemat *h = &d->matrix[CHANNEL];
	struct tonemat *part = &d->matrix[PART], *rows = &d->matrix[WORK];

	tonemat_shape(w, h->cols, h->rows);
	for (int i = 0; i < h->cols; i++) {
		tonemat_shape(part, h->rows, h->cols - i);
		burst_copy_columns(part, 0, h, i, part->cols);
		receiver_mmse(part, noise, rows, &d->part_sinr);
		memcpy(tonevals_row(&d->sinr, i), tonevals_row(&d->part_sinr, 0),
		       OFDM_TONES * sizeof(float));
		for (int g = 0; g < OFDM_GROUPS; g++)
			memcpy(tonemat_at(w, g, i, 0), tonemat_at(rows, g, 0, 0),
			       h->rows * sizeof(*w->v));
	}
}

/* MMSE stands in where the chosen receiver cannot work. */
static enum receiver_kind usable_kind(const struct tonemat *reference,
				      const struct burst_layout *layout,
				      const struct filter_choice *choice)
{
	const struct tonemat *modes = choice->modes;

	/* Nothing can force more streams than antennas to zero. */
	if (choice->kind == RECEIVER_ZF && layout->streams > reference->rows)
		return RECEIVER_MMSE;
	if (choice->kind == RECEIVER_MATCHED &&
	    (!modes || modes->rows != reference->rows || modes->cols < reference->cols))
		return RECEIVER_MMSE;
	return choice->kind;
}

/* Leaves the SINRs in d->sinr, and with @filter also the filter in its matrix. */
static void solve(struct filter_designer *d, const struct tonemat *reference,
		  const struct burst_layout *layout, const struct filter_choice *choice,
		  float noise, bool filter)
{
	struct tonemat *w = filter ? &d->matrix[FILTER] : NULL;
	enum receiver_kind kind = usable_kind(reference, layout, choice);
	struct tonemat *h = &d->matrix[CHANNEL];

	if (filter && layout->spread && (kind == RECEIVER_MMSE || kind == RECEIVER_ZF)) {
		burst_spread_base(h, reference, layout);
		steering_filter(d->steering, burst_steering_basis(layout), choice->spread_method,
				kind == RECEIVER_ZF, h, layout->streams, noise, w, &d->sinr);
		return;
	}
	filter_channel(d, reference, layout);
	switch (kind) {
	case RECEIVER_MMSE:
		receiver_mmse(h, noise, w, &d->sinr);
		break;
	case RECEIVER_ZF:
		receiver_zf(h, noise, w, &d->sinr);
		break;
	case RECEIVER_SIC:
		if (filter)
			cancelling_filter(d, noise, w);
		else
			receiver_sic_sinr(h, noise, &d->sinr);
		break;
	case RECEIVER_MATCHED:
		burst_stream_matrix(&d->matrix[PART], choice->modes, layout, d->steering,
				    &d->matrix[WORK]);
		receiver_matched(h, &d->matrix[PART], noise, w, &d->sinr);
		break;
	}
}

struct tonevals *filter_predict(struct filter_designer *d, const struct tonemat *reference,
				const struct burst_layout *layout,
				const struct filter_choice *choice, float noise)
{
	solve(d, reference, layout, choice, noise, false);
	return &d->sinr;
}

struct filter_design filter_design(struct filter_designer *d, const struct tonemat *reference,
				   const struct burst_layout *layout,
				   const struct filter_choice *choice, float noise)
{
	struct filter_design design = { &d->matrix[FILTER], &d->sinr, NULL };

	solve(d, reference, layout, choice, noise, true);
	if (choice->kind == RECEIVER_SIC) {
		tonemat_mul(&d->matrix[PART], design.filter, &d->matrix[CHANNEL]);
		design.leak = &d->matrix[PART];
	}
	return design;
}
