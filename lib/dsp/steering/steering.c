// SPDX-License-Identifier: GPL-2.0-or-later
#include "dsp/steering/steering.h"

#include <errno.h>
#include <stdlib.h>

#include "dsp/matrix/algebra.h"
#include "dsp/steering/receiver.h"
#include "dsp/steering/steering_kernels.h"

#define BASES 2
/* Odd, so that the runs of tones pass through every pattern before one comes again. */
#define PATTERN_STRIDE 1237

struct steering {
	struct tonemat matrices[BASES][MAX_CHAINS];
	struct tonemat work[2];
};

static bool is_power_of_two(int n)
{
	return !(n & (n - 1));
}

static bool is_walsh(enum steering_basis basis, int size)
{
	return basis == STEERING_WALSH && is_power_of_two(size);
}

static int walsh(int row, int col)
{
	return __builtin_parity(row & col) ? -1 : 1;
}

/*
 * The power of j that multiplies each row. Within a run of tones the factors step through the
 * columns of a Walsh matrix, so the rows are orthogonal over the run. From run to run they step
 * through what that leaves out: a factor j on any row, and a sign on rows 3, 5, 6 and 7.
 */
static void row_factors(int tone, int size, float complex *factor)
{
	unsigned int run = 1, pattern;

	while ((int)run < size)
		run *= 2;
	pattern = tone / run * PATTERN_STRIDE;
	factor[0] = 1;
	for (int row = 1; row < size; row++) {
		factor[row] = walsh(row, tone % run) * (pattern & 1 ? I : 1);
		pattern >>= 1;
		if (!is_power_of_two(row)) {
			factor[row] *= pattern & 1 ? -1 : 1;
			pattern >>= 1;
		}
	}
}

static void fill_matrices(struct tonemat *v, enum steering_basis basis)
{
	int size = v->rows;
	float complex base[MAX_CHAINS][MAX_CHAINS], factor[MAX_CHAINS];

	for (int r = 0; r < size; r++)
		for (int c = 0; c < size; c++)
			base[r][c] = (is_walsh(basis, size) ? walsh(r, c) :
							      phasor(-2 * M_PI * r * c / size)) /
				     sqrt(size);
	for (int t = 0; t < v->tones; t++) {
		row_factors(t, size, factor);
		for (int r = 0; r < size; r++)
			for (int c = 0; c < size; c++)
				tonemat_set(v, t, r, c, factor[r] * base[r][c]);
	}
}

static int steering_init(struct steering *steering, int tones)
{
	for (int basis = 0; basis < BASES; basis++)
		for (int size = 1; size <= MAX_CHAINS; size++) {
			struct tonemat *v = &steering->matrices[basis][size - 1];

			if (tonemat_init(v, size, size, tones))
				return -ENOMEM;
			fill_matrices(v, basis);
		}
	for (size_t i = 0; i < ARRAY_SIZE(steering->work); i++)
		if (tonemat_init(&steering->work[i], MAX_CHAINS, MAX_CHAINS, tones))
			return -ENOMEM;
	return 0;
}

struct steering *steering_create(int tones)
{
	struct steering *steering = alloc_aligned(1, sizeof(*steering));

	if (steering && steering_init(steering, tones)) {
		steering_destroy(steering);
		return NULL;
	}
	return steering;
}

void steering_destroy(struct steering *steering)
{
	if (!steering)
		return;
	for (int basis = 0; basis < BASES; basis++)
		for (int i = 0; i < MAX_CHAINS; i++)
			tonemat_free(&steering->matrices[basis][i]);
	for (size_t i = 0; i < ARRAY_SIZE(steering->work); i++)
		tonemat_free(&steering->work[i]);
	free(steering);
}

const struct tonemat *steering_matrices(const struct steering *steering, enum steering_basis basis,
					int size)
{
	return &steering->matrices[basis][size - 1];
}

static void copy_tone(struct tonemat *to, int to_tone, const struct tonemat *from, int from_tone)
{
	struct vcomplex *out = tonemat_at(to, to_tone / LANES, 0, 0);
	const struct vcomplex *in = tonemat_at(from, from_tone / LANES, 0, 0);

	for (int e = 0; e < from->rows * from->cols; e++) {
		out[e].re[to_tone % LANES] = in[e].re[from_tone % LANES];
		out[e].im[to_tone % LANES] = in[e].im[from_tone % LANES];
	}
}

/*
 * Gives each lane an eighth of the band to walk along, so that the group before holds the
 * neighbouring tones. Returns the tones solved directly.
 */
static int invert_by_iteration(struct tonemat *a, struct tonemat *walk)
{
	int steps = a->groups, places = steps * LANES, solved;

	tonemat_shape(walk, a->rows, a->cols);
	for (int t = 0; t < places; t++)
		copy_tone(walk, t % steps * LANES + t / steps, a, MIN(t, a->tones - 1));
	solved = SIMD_PICK(steering_kernels)->iterate(walk);
	for (int t = 0; t < places; t++)
		copy_tone(a, t, walk, t % steps * LANES + t / steps);
	return MIN(solved * LANES, a->tones);
}

static void solve_directly(struct steering *steering, const struct steered_channel *channel,
			   int streams, struct tonemat *w, struct tonevals *sinr)
{
	static const int in_order[MAX_CHAINS] = { 0, 1, 2, 3, 4, 5, 6, 7 };
	struct tonemat *columns = &steering->work[0], *effective = &steering->work[1];
	const struct tonemat *v = channel->v;

	if (streams < v->cols) {
		tonemat_pick_columns(columns, v, in_order, NULL, streams);
		v = columns;
	}
	tonemat_mul(effective, channel->h, v);
	(channel->zero_forcing ? receiver_zf : receiver_mmse)(effective, channel->noise, w, sinr);
}

int steering_filter(struct steering *steering, enum steering_basis basis,
		    enum steering_method method, bool zero_forcing, const struct tonemat *h,
		    int streams, float noise, struct tonemat *w, struct tonevals *sinr)
{
	const struct steering_kernels *kernels = SIMD_PICK(steering_kernels);
	const struct steered_channel channel = {
		.h = h,
		.v = steering_matrices(steering, basis, h->cols),
		.walsh = is_walsh(basis, h->cols),
		.zero_forcing = zero_forcing,
		.noise = noise,
	};
	struct tonemat *a = &steering->work[0];
	int solved = h->tones;

	if (method == STEERING_DIRECT || streams < h->cols || streams > h->rows) {
		solve_directly(steering, &channel, streams, w, sinr);
		return solved;
	}
	kernels->gram(&channel, a);
	if (method == STEERING_ITERATE)
		solved = invert_by_iteration(a, &steering->work[1]);
	else
		kernels->invert(a);
	kernels->steer(&channel, a, w, sinr);
	return solved;
}
