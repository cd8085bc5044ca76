// SPDX-License-Identifier: GPL-2.0-or-later
/* The kinds that report a precoder on each knot: Givens angles, and codebook indices. */
#include "dsp/matrix/algebra.h"
#include "dsp/feedback/feedback_private.h"

static void interpolate_columns(struct feedback *fb, struct tonemat *v)
{
	tonemat_align_phase(v);
	knots_interpolate(&fb->knots, &fb->precoder, v);
}

static const struct givens *angles_for(struct feedback *fb, const struct feedback_header *header)
{
	if (!fb->givens.phi_bits || fb->givens.fine != header->fine)
		givens_init(&fb->givens, false, header->fine);
	return &fb->givens;
}

static enum feedback_verdict put_angles(struct feedback *fb, const struct feedback_header *header,
					float noise UNUSED, struct bit_writer *w)
{
	tonemat_svd(&fb->sampled, &fb->scratch[0], &fb->values, NULL);
	feedback_keep_columns(&fb->modes, &fb->scratch[0], header->rank);
	for (int k = 0; k < fb->knots.count && !w->overrun; k++)
		givens_put(angles_for(fb, header), w, &fb->modes, k);
	return FEEDBACK_SEND;
}

static bool get_angles(struct feedback *fb, const struct feedback_header *header,
		       struct bit_reader *r)
{
	const struct givens *givens = angles_for(fb, header);
	int rows = fb->config.tx, cols = header->rank;
	float complex v[MAX_CHAINS * MAX_CHAINS];

	if (!header->whole ||
	    !feedback_ends_after(r, fb->knots.count * givens_bits(givens, rows, cols)))
		return false;
	knots_shape(&fb->knots, &fb->held, rows, cols);
	for (int k = 0; k < fb->knots.count; k++) {
		givens_get(givens, r, rows, cols, v);
		for (int e = 0; e < rows * cols; e++)
			tonemat_set(&fb->held, k, e / cols, e % cols, v[e]);
	}
	return true;
}

static void expand_angles(struct feedback *fb)
{
	interpolate_columns(fb, &fb->held);
}

const struct feedback_codec feedback_givens_codec = { put_angles, get_angles, expand_angles };

static enum feedback_verdict put_indices(struct feedback *fb, const struct feedback_header *header,
					 float noise, struct bit_writer *w)
{
	int antennas = fb->config.tx;

	for (int k = 0; k < fb->knots.count; k++) {
		struct codebook_chain chain = fb->chains[k];

		codebook_begin(&chain, antennas, header->rank, header->whole);
		bits_put(w,
			 codebook_choose(fb->book, &chain, &fb->sampled, k, noise * header->rank),
			 codebook_index_bits(antennas, header->whole));
	}
	return FEEDBACK_SEND;
}

static bool get_indices(struct feedback *fb, const struct feedback_header *header,
			struct bit_reader *r)
{
	int bits = codebook_index_bits(fb->config.tx, header->whole);

	if (!feedback_ends_after(r, fb->knots.count * bits))
		return false;
	for (int k = 0; k < fb->knots.count; k++) {
		codebook_begin(&fb->chains[k], fb->config.tx, header->rank, header->whole);
		codebook_apply(fb->book, &fb->chains[k], bits_get(r, bits));
	}
	return true;
}

/*
 * Each chain has its own mix of the streams. Below full rank it follows only their span, so any mix
 * is as good; at full rank the mix is all there is, and only the order is free.
 */
static void expand_indices(struct feedback *fb)
{
	struct tonemat *v = &fb->held;

	knots_shape(&fb->knots, v, fb->config.tx, fb->last.rank);
	for (int k = 0; k < fb->knots.count; k++)
		for (int r = 0; r < v->rows; r++)
			for (int c = 0; c < v->cols; c++)
				tonemat_set(v, k, r, c, fixed_entry(&fb->chains[k].v, r, c));
	if (v->cols < v->rows)
		feedback_smooth_span(fb, v);
	else
		feedback_smooth_order(v);
	interpolate_columns(fb, v);
}

const struct feedback_codec feedback_codebook_codec = { put_indices, get_indices, expand_indices };
