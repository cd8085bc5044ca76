// SPDX-License-Identifier: GPL-2.0-or-later
/* The kinds that report a precoder on each knot: Givens angles, and codebook indices. */
#include <string.h>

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
	tonemat_first_columns(&fb->modes, &fb->scratch[0], header->rank);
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

/*
 * Steps that refine the base codeword of the first subcarrier group, before the others build on it.
 */
#define SETTLING_STEPS 8

/* One report's indices: read from @in, or else chosen, and written to @out if there is one. */
struct index_pass {
	int rank;
	bool whole, across_tones;
	struct bit_reader *in;
	struct bit_writer *out;
};

static void step(struct feedback *fb, const struct index_pass *pass, struct codebook_chain *chain,
		 int knot, bool restart)
{
	int bits = codebook_index_bits(fb->config.tx, restart), index;

	codebook_begin(chain, fb->config.tx, pass->rank, restart);
	if (pass->in)
		index = bits_get(pass->in, bits);
	else
		index = codebook_choose(fb->book, chain, &fb->sampled, knot,
					fb->noise * pass->rank);
	if (pass->out)
		bits_put(pass->out, index, bits);
	codebook_apply(fb->book, chain, index);
}

/* Moves each of @chains on by one report. */
static void step_all(struct feedback *fb, const struct index_pass *pass,
		     struct codebook_chain *chains)
{
	for (int k = 0; k < fb->knots.count; k++) {
		bool from_neighbour = pass->across_tones && k;

		if (from_neighbour)
			chains[k] = chains[k - 1];
		step(fb, pass, &chains[k], k, pass->whole && !from_neighbour);
		for (int i = 0; pass->across_tones && !k && i < SETTLING_STEPS; i++)
			step(fb, pass, chains, 0, false);
	}
}

/* Slot 0 is scratch, and the others hold the chains of the ranks on trial. */
static struct codebook_chain *spare_chains(const struct feedback *fb, int slot)
{
	return fb->chains + (size_t)(1 + slot) * fb->knots.tones;
}

static enum feedback_verdict put_indices(struct feedback *fb, const struct feedback_header *header,
					 float noise, struct bit_writer *w)
{
	struct index_pass pass = { header->rank, header->whole,
				   header->whole && fb->config.across_tones, NULL, w };

	fb->noise = noise;
	if (header->whole)
		bits_put(w, pass.across_tones, 1);
	memcpy(spare_chains(fb, 0), fb->chains, fb->knots.count * sizeof(*fb->chains));
	step_all(fb, &pass, spare_chains(fb, 0));
	return FEEDBACK_SEND;
}

static bool get_indices(struct feedback *fb, const struct feedback_header *header,
			struct bit_reader *r)
{
	struct index_pass pass = { header->rank, header->whole, header->whole && bits_get(r, 1), r,
				   NULL };
	int bits = fb->knots.count * codebook_index_bits(fb->config.tx, header->whole);

	if (pass.across_tones)
		bits = codebook_index_bits(fb->config.tx, true) +
		       (SETTLING_STEPS + fb->knots.count - 1) *
			       codebook_index_bits(fb->config.tx, false);
	if (!feedback_ends_after(r, bits))
		return false;
	step_all(fb, &pass, fb->chains);
	return true;
}

/*
 * Each chain has its own mix of the streams. Below full rank it follows only their span, so any mix
 * is as good; at full rank the mix is all there is, and only the order is free.
 */
static void expand_chains(struct feedback *fb, const struct codebook_chain *chains)
{
	struct tonemat *v = &fb->held;

	knots_shape(&fb->knots, v, fb->config.tx, chains->rank);
	for (int k = 0; k < fb->knots.count; k++)
		for (int r = 0; r < v->rows; r++)
			for (int c = 0; c < v->cols; c++)
				tonemat_set(v, k, r, c, fixed_entry(&chains[k].v, r, c));
	if (v->cols < v->rows)
		feedback_smooth_span(fb, v);
	else
		feedback_smooth_order(v);
	interpolate_columns(fb, v);
}

static void expand_indices(struct feedback *fb)
{
	expand_chains(fb, fb->chains);
}

const struct tonemat *feedback_try_rank(struct feedback *fb, int rank)
{
	const int slot = rank % FEEDBACK_TRIALS;
	struct codebook_chain *chains = spare_chains(fb, 1 + slot);
	struct index_pass pass = { rank, fb->last.whole, fb->last.whole && fb->config.across_tones,
				   NULL, NULL };
	bool continues =
		chains->rank == rank && (uint8_t)(fb->tried[slot] + 1) == fb->last.sequence;

	if (fb->codec != &feedback_codebook_codec || !fb->started)
		return NULL;
	/* A new trial starts as a change of rank would. */
	if (!continues)
		memcpy(chains, fb->chains, fb->knots.count * sizeof(*chains));
	fb->tried[slot] = fb->last.sequence;
	step_all(fb, &pass, chains);
	expand_chains(fb, chains);
	feedback_orthonormalise(&fb->precoder);
	feedback_restore_delays(fb);
	fb->expanded = false;
	return &fb->precoder;
}

const struct feedback_codec feedback_codebook_codec = { put_indices, get_indices, expand_indices };
