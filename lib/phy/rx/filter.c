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
	BASE,	   /* the columns that streams are spread over */
	BASE_ROWS, /* the adjoint of their filter */
	WORK,
	MATRICES = WORK + 2,
};

struct filter_designer {
	struct steering *steering;
	struct tonemat matrix[MATRICES];
	struct tonevals sinr, part_sinr;
	/* Of the base filter. */
	enum receiver_kind kind;
	float noise;
};

struct filter_designer *filter_designer_create(void)
{
	struct filter_designer *d = alloc_aligned(1, sizeof(*d));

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

static void linear_filter(bool zero_forcing, const struct tonemat *h, float noise,
			  struct tonemat *w, struct tonevals *sinr)
{
	(zero_forcing && h->cols <= h->rows ? receiver_zf : receiver_mmse)(h, noise, w, sinr);
}

/* Row i is the linear filter of stream i with the streams before it gone. */
static void cancelling_filter(struct filter_designer *d, bool zero_forcing, float noise,
			      struct tonemat *w)
{
	const struct tonemat *h = &d->matrix[CHANNEL];
	struct tonemat *part = &d->matrix[PART], *rows = &d->matrix[WORK];

	tonemat_shape(w, h->cols, h->rows);
	for (int i = 0; i < h->cols; i++) {
		tonemat_shape(part, h->rows, h->cols - i);
		burst_copy_columns(part, 0, h, i, part->cols);
		linear_filter(zero_forcing, part, noise, rows, &d->part_sinr);
		memcpy(tonevals_row(&d->sinr, i), tonevals_row(&d->part_sinr, 0),
		       OFDM_TONES * sizeof(float));
		for (int g = 0; g < OFDM_GROUPS; g++)
			memcpy(tonemat_at(w, g, i, 0), tonemat_at(rows, g, 0, 0),
			       h->rows * sizeof(*w->v));
	}
}

/* Leaves the adjoint of the unbiased filter for the base columns, and their SINRs. */
static void filter_base(struct filter_designer *d, const struct tonemat *reference,
			const struct burst_layout *layout, const struct filter_choice *choice)
{
	struct tonemat *base = &d->matrix[BASE], *w = &d->matrix[FILTER];

	burst_spread_base(base, reference, layout);
	if (d->kind == RECEIVER_MATCHED) {
		burst_spread_base(&d->matrix[PART], choice->modes, layout);
		receiver_matched(base, &d->matrix[PART], d->noise, w, &d->sinr);
	} else {
		linear_filter(d->kind == RECEIVER_ZF, base, d->noise, w, &d->sinr);
	}
	tonemat_transpose(&d->matrix[BASE_ROWS], w);
	tonemat_conjugate(&d->matrix[BASE_ROWS]);
}

/* Weighs each base column's filter by its SINR, or with @bias by SINR / (1 + SINR). */
static void weigh_base(struct filter_designer *d, bool bias)
{
	struct tonemat *rows = &d->matrix[BASE_ROWS];

	for (int g = 0; g < OFDM_GROUPS; g++)
		for (int c = 0; c < rows->cols; c++) {
			vfloat sinr = ((const vfloat *)tonevals_row(&d->sinr, c))[g];
			vfloat weight = bias ? sinr / (1 + sinr) : sinr;

			for (int r = 0; r < rows->rows; r++)
				*tonemat_at(rows, g, r, c) =
					vc_scale(*tonemat_at(rows, g, r, c), weight);
		}
}

/*
 * Spreads the base filter as the streams are spread. Projecting on the result removes the bias and
 * finds the SINRs, which both change with the spreading matrix @v.
 */
static void spread_base_filter(struct filter_designer *d, const struct tonemat *v,
			       struct tonemat *w)
{
	tonemat_mul(&d->matrix[CHANNEL], &d->matrix[BASE], v);
	/* The base filter would also suppress the columns that carry nothing. */
	if (v->cols < v->rows) {
		linear_filter(d->kind == RECEIVER_ZF, &d->matrix[CHANNEL], d->noise, w, &d->sinr);
		return;
	}
	tonemat_mul(&d->matrix[PART], &d->matrix[BASE_ROWS], v);
	receiver_matched(&d->matrix[CHANNEL], &d->matrix[PART], d->noise, w, &d->sinr);
}

/* Separates the copies of a repeated stream, and adds them in proportion to their SINRs. */
static void combine_copies(struct filter_designer *d, const struct tonemat *reference,
			   const struct burst_layout *layout, struct tonemat *w)
{
	struct burst_layout sum = *layout;

	weigh_base(d, false);
	sum.stream[0].gain_db = 0;
	burst_stream_matrix(&d->matrix[PART], &d->matrix[BASE_ROWS], &sum, d->steering,
			    &d->matrix[WORK]);
	receiver_matched(filter_channel(d, reference, layout), &d->matrix[PART], d->noise, w,
			 &d->sinr);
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
	    (!modes || modes->rows != reference->rows || modes->cols < reference->cols ||
	     (layout->spread && layout->basis == BASIS_ANTENNAS)))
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

	d->kind = kind;
	d->noise = noise;
	if (layout->spread == SPREAD_REPEAT) {
		filter_base(d, reference, layout, choice);
		combine_copies(d, reference, layout, w);
		return;
	}
	if (filter && layout->by_symbol) {
		filter_base(d, reference, layout, choice);
		if (kind == RECEIVER_MMSE)
			weigh_base(d, true);
		filter_for_symbol(d, layout, 0);
		return;
	}
	if (layout->spread && kind == RECEIVER_MATCHED) {
		filter_base(d, reference, layout, choice);
		spread_base_filter(d,
				   steering_matrices(d->steering, burst_steering_basis(layout),
						     layout->streams),
				   w);
		return;
	}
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
		if (filter || choice->zf_stages)
			cancelling_filter(d, choice->zf_stages, noise, &d->matrix[FILTER]);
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

struct filter_design filter_for_symbol(struct filter_designer *d, const struct burst_layout *layout,
				       int symbol)
{
	burst_symbol_spread(&d->matrix[WORK], layout, d->steering, symbol);
	spread_base_filter(d, &d->matrix[WORK], &d->matrix[FILTER]);
	return (struct filter_design){ &d->matrix[FILTER], &d->sinr, NULL };
}
