// SPDX-License-Identifier: GPL-2.0-or-later
#include "dsp/matrix/algebra.h"
#include "dsp/feedback/feedback_private.h"

#define DELAY_STEPS 2
/* A column of less power after Gram-Schmidt was dependent. */
#define WHOLE_COLUMN 0.5f

/* The inner product of a column of @a on one tone with a column of @b on another. */
static float complex overlap(const struct tonemat *a, int a_tone, int a_col,
			     const struct tonemat *b, int b_tone, int b_col)
{
	float complex sum = 0;

	for (int r = 0; r < a->rows; r++)
		sum += conjf(tonemat_get(a, a_tone, r, a_col)) * tonemat_get(b, b_tone, r, b_col);
	return sum;
}

/* Newton's method, from a delay of zero: feedback_sample() has left very little. */
static void fit_turn(const struct knots *knots, const float complex *wanted, float *phase,
		     float *slope)
{
	*slope = 0;
	for (int step = 0;; step++) {
		float complex sum = 0, first = 0, second = 0, back;
		float curvature;

		for (int k = 0; k < knots->count; k++) {
			float x = knots->position[k];
			float complex left = wanted[k] * cexpf(-I * *slope * x);

			sum += left;
			first += left * x;
			second += left * x * x;
		}
		*phase = cargf(sum);
		back = cexpf(-I * *phase);
		curvature = crealf(second * back) * cabsf(sum) - powf(crealf(first * back), 2);
		if (step == DELAY_STEPS || curvature <= 1e-3f * cabsf(second * sum))
			return;
		*slope += cimagf(first * back) * cabsf(sum) / curvature;
	}
}

void feedback_align_columns(const struct feedback *fb, struct tonemat *m,
			    const struct tonemat *target)
{
	float complex wanted[FEEDBACK_MAX_TONES];
	const struct knots *knots = &fb->knots;

	for (int c = 0; c < m->cols; c++) {
		float phase, slope;

		for (int k = 0; k < knots->count; k++)
			wanted[k] = overlap(m, k, c, target, k, c);
		fit_turn(knots, wanted, &phase, &slope);
		for (int k = 0; k < knots->count; k++) {
			float complex turn = cexpf(I * (phase + slope * knots->position[k]));

			for (int r = 0; r < m->rows; r++)
				tonemat_set(m, k, r, c, turn * tonemat_get(m, k, r, c));
		}
	}
}

/* The unitary factor of m^H * target, in the first scratch matrix. The last stays untouched. */
static struct tonemat *best_mix(struct feedback *fb, const struct tonemat *m,
				const struct tonemat *target)
{
	struct tonemat *mix = &fb->scratch[0], *u = &fb->scratch[1], *v = &fb->scratch[2];
	struct tonemat *v_adjoint = &fb->scratch[3];

	tonemat_mul_adjoint(mix, m, target);
	tonemat_svd(mix, u, &fb->values, v);
	tonemat_transpose(v_adjoint, v);
	tonemat_conjugate(v_adjoint);
	tonemat_mul(mix, u, v_adjoint);
	return mix;
}

static void apply_mix(struct feedback *fb, struct tonemat *m, const struct tonemat *mix)
{
	tonemat_mul(&fb->scratch[1], m, mix);
	tonemat_copy(m, &fb->scratch[1]);
}

void feedback_align_span(struct feedback *fb, struct tonemat *m, const struct tonemat *target)
{
	apply_mix(fb, m, best_mix(fb, m, target));
}

/* mix[knot] = mix[knot] * mix[knot - 1] */
static void chain_mix(struct tonemat *mix, int knot)
{
	for (int r = 0; r < mix->rows; r++) {
		float complex row[MAX_CHAINS] = { 0 };

		for (int i = 0; i < mix->cols; i++)
			for (int c = 0; c < mix->cols; c++)
				row[c] += tonemat_get(mix, knot, r, i) *
					  tonemat_get(mix, knot - 1, i, c);
		for (int c = 0; c < mix->cols; c++)
			tonemat_set(mix, knot, r, c, row[c]);
	}
}

void feedback_smooth_span(struct feedback *fb, struct tonemat *m)
{
	struct tonemat *before = &fb->scratch[FEEDBACK_SCRATCH - 1], *mix;

	tonemat_copy(before, m);
	for (int k = 1; k < m->tones; k++)
		for (int r = 0; r < m->rows; r++)
			for (int c = 0; c < m->cols; c++)
				tonemat_set(before, k, r, c, tonemat_get(m, k - 1, r, c));
	mix = best_mix(fb, m, before);
	for (int k = 1; k < m->tones; k++)
		chain_mix(mix, k);
	apply_mix(fb, m, mix);
}

static void swap_columns(struct tonemat *m, int tone, int a, int b)
{
	for (int r = 0; r < m->rows; r++) {
		float complex kept = tonemat_get(m, tone, r, a);

		tonemat_set(m, tone, r, a, tonemat_get(m, tone, r, b));
		tonemat_set(m, tone, r, b, kept);
	}
}

void feedback_smooth_order(struct tonemat *m)
{
	for (int k = 1; k < m->tones; k++)
		for (int c = 0; c < m->cols - 1; c++) {
			double most = 0;
			int best = c;

			for (int i = c; i < m->cols; i++) {
				double likeness = norm2(overlap(m, k - 1, c, m, k, i));

				/*
				 * Rounding, which may differ between the ends, must not break a
				 * tie.
				 */
				if (likeness > most + 1e-4) {
					most = likeness;
					best = i;
				}
			}
			swap_columns(m, k, c, best);
		}
}

/* Sets a zero column to the unit vector that lies furthest outside the others, less their part. */
static void replace_column(struct tonemat *m, int tone, int col)
{
	float complex column[MAX_CHAINS] = { 0 };
	double most = 0;
	int best = 0;

	for (int r = 0; r < m->rows; r++) {
		double outside = 1;

		for (int c = 0; c < m->cols; c++)
			outside -= norm2(tonemat_get(m, tone, r, c));
		if (outside > most) {
			most = outside;
			best = r;
		}
	}
	column[best] = 1;
	for (int r = 0; r < m->rows; r++)
		for (int c = 0; c < m->cols; c++)
			column[r] -=
				tonemat_get(m, tone, r, c) * conjf(tonemat_get(m, tone, best, c));
	for (int r = 0; r < m->rows; r++)
		tonemat_set(m, tone, r, col, column[r] / sqrt(most));
}

void feedback_orthonormalise(struct tonemat *m)
{
	tonemat_orthonormalise(m);
	for (int g = 0; g < m->groups; g++)
		for (int c = 0; c < m->cols; c++) {
			vfloat power = { 0 };

			for (int r = 0; r < m->rows; r++)
				power += vc_norm2(*tonemat_at(m, g, r, c));
			for (int l = 0; l < MIN(LANES, m->tones - g * LANES); l++)
				if (power[l] < WHOLE_COLUMN)
					replace_column(m, g * LANES + l, c);
		}
}
