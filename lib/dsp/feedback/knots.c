// SPDX-License-Identifier: GPL-2.0-or-later
#include "dsp/feedback/knots.h"

#include <errno.h>
#include <stdlib.h>

#define NEIGHBOURS 4

/* The weights of the knots that one group of tones draws on. */
struct knot_span {
	vfloat weight[LANES + NEIGHBOURS];
	int first, count;
} __attribute__((aligned(sizeof(vfloat))));

int knots_init(struct knots *knots, int tones)
{
	*knots = (struct knots){ .tones = tones };
	knots->position = alloc_aligned(tones, sizeof(*knots->position));
	knots->spans = alloc_aligned(DIV_ROUND_UP(tones, LANES), sizeof(*knots->spans));
	return knots->position && knots->spans ? 0 : -ENOMEM;
}

void knots_free(struct knots *knots)
{
	free(knots->position);
	free(knots->spans);
}

float knots_tone_position(const struct knots *knots, int tone)
{
	int skipped = 2 * tone >= knots->tones ? knots->gap : 0;

	return tone + skipped - (knots->tones - 1 + knots->gap) / 2.0f;
}

/* The tones on each side that go into a knot: few enough not to blur a response. */
static int reach(const struct knots *knots)
{
	return MIN(knots->grouping, knots->tones) / 4;
}

static int centre_tone(const struct knots *knots, int knot)
{
	int width = knots->tones - 1 - 2 * reach(knots), steps = knots->count - 1;

	return reach(knots) + (steps ? (knot * width + steps / 2) / steps : width / 2);
}

/* Lagrange's weights for @tone, from the knots that start at @first. */
static void weigh_tone(struct knots *knots, int tone, int first, int count)
{
	struct knot_span *span = &knots->spans[tone / LANES];
	const float *x = knots->position + first;
	float here = knots_tone_position(knots, tone);

	if (tone % LANES == 0)
		*span = (struct knot_span){ .first = first };
	span->count = first + count - span->first;
	for (int i = 0; i < count; i++) {
		float weight = 1;

		for (int j = 0; j < count; j++)
			weight *= i == j ? 1 : (here - x[j]) / (x[i] - x[j]);
		span->weight[first - span->first + i][tone % LANES] = weight;
	}
}

void knots_place(struct knots *knots, int gap, int grouping)
{
	int used, above = 0;

	if (gap == knots->gap && grouping == knots->grouping)
		return;
	knots->gap = gap;
	knots->grouping = grouping;
	knots->count = DIV_ROUND_UP(knots->tones, grouping);
	for (int k = 0; k < knots->count; k++) {
		float sum = 0;

		for (int i = -reach(knots); i <= reach(knots); i++)
			sum += knots_tone_position(knots, centre_tone(knots, k) + i);
		knots->position[k] = sum / (2 * reach(knots) + 1);
	}
	used = MIN(NEIGHBOURS, knots->count);
	for (int t = 0; t < knots->tones; t++) {
		while (above < knots->count && centre_tone(knots, above) <= t)
			above++;
		weigh_tone(knots, t, CLAMP(above - NEIGHBOURS / 2, 0, knots->count - used), used);
	}
}

void knots_shape(const struct knots *knots, struct tonemat *m, int rows, int cols)
{
	m->tones = knots->count;
	m->groups = DIV_ROUND_UP(knots->count, LANES);
	tonemat_shape(m, rows, cols);
}

void knots_sample(const struct knots *knots, struct tonemat *on_knots,
		  const struct tonemat *on_tones)
{
	int entries = on_tones->rows * on_tones->cols, width = 2 * reach(knots) + 1;

	knots_shape(knots, on_knots, on_tones->rows, on_tones->cols);
	tonemat_zero(on_knots);
	for (int k = 0; k < knots->count; k++) {
		struct vcomplex *out = tonemat_at(on_knots, k / LANES, 0, 0);
		int low = centre_tone(knots, k) - reach(knots), high = low + width;

		for (int g = low / LANES; g * LANES < high; g++) {
			const struct vcomplex *in = tonemat_at(on_tones, g, 0, 0);
			vfloat weight = { 0 };

			for (int t = MAX(low, g * LANES); t < MIN(high, (g + 1) * LANES); t++)
				weight[t % LANES] = 1.0f / width;
			for (int e = 0; e < entries; e++) {
				out[e].re[k % LANES] += vf_sum(in[e].re * weight);
				out[e].im[k % LANES] += vf_sum(in[e].im * weight);
			}
		}
	}
}

void knots_interpolate(const struct knots *knots, struct tonemat *on_tones,
		       const struct tonemat *on_knots)
{
	int entries = on_knots->rows * on_knots->cols;

	tonemat_shape(on_tones, on_knots->rows, on_knots->cols);
	tonemat_zero(on_tones);
	for (int g = 0; g < on_tones->groups; g++) {
		const struct knot_span *span = &knots->spans[g];
		struct vcomplex *out = tonemat_at(on_tones, g, 0, 0);

		for (int k = span->first; k < span->first + span->count; k++) {
			const struct vcomplex *in = tonemat_at(on_knots, k / LANES, 0, 0);
			vfloat weight = span->weight[k - span->first];

			for (int e = 0; e < entries; e++) {
				out[e].re += weight * in[e].re[k % LANES];
				out[e].im += weight * in[e].im[k % LANES];
			}
		}
	}
}
