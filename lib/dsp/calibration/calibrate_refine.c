// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The second stage of a fit across tones: Gauss-Newton steps on the polynomials of all chains at
 * once. Their real and imaginary parts share one real normal matrix.
 *
 * Terms above the straight line have a Gaussian prior on how far a chain lies from its side's mean.
 * Its variance is learnt from the data for each degree (MacKay's update), so that ripple is fitted
 * where the SNR shows it and noise is not.
 */
#include <errno.h>
#include <string.h>

#include "dsp/calibration/calibrate_private.h"
#include "dsp/matrix/cholesky.h"

#define MAX_ITERATIONS 24
/* The closed forms are not iterated; further passes only let the prior settle. */
#define CLOSED_FORM_ITERATIONS 3
#define FIRST_RIPPLE_TERM 2
/* The prior's variance at the start, and what it tends to when the data say nothing. */
#define RIPPLE_START 1e-2
#define RIPPLE_USUAL 1e-4
#define RIPPLE_USUAL_WEIGHT 0.25

struct refinement {
	struct calibrator *c;
	int terms, unknowns;
	double ripple[CAL_TERMS];
	double penalty[CAL_TERMS];
	double re[CAL_UNKNOWNS], im[CAL_UNKNOWNS]; /* minus the gradient, and then the step */
	double cost, power;
};

static void add_pair(struct refinement *r, int i, int j, const double *basis,
		     const struct cal_term *term)
{
	for (int m = 0; m < r->terms; m++) {
		double *row = r->c->normal + (j * r->terms + m) * r->unknowns + i * r->terms;
		double complex gradient = term->gradient * basis[m];

		for (int n = 0; n <= m; n++)
			row[n] -= term->curvature * basis[m] * basis[n];
		r->re[i * r->terms + m] -= creal(gradient);
		r->im[i * r->terms + m] -= cimag(gradient);
		r->re[j * r->terms + m] += creal(gradient);
		r->im[j * r->terms + m] += cimag(gradient);
	}
	r->cost += term->cost;
	r->power += term->power;
}

static void add_tone(struct refinement *r, enum cal_method method, int t)
{
	struct calibrator *c = r->c;
	const struct cal_tone *tone = &c->tone[t];
	double complex k[CAL_CHAINS], closed[CAL_CHAINS];
	double basis[CAL_TERMS];

	if (method != CAL_ML && cal_tone_solve(tone, method, closed))
		return;
	cal_model_basis(c->freq[t], basis);
	for (int i = 0; i < c->chains; i++)
		k[i] = cal_model_value(&c->side[i >= c->ap], i < c->ap ? i : i - c->ap, c->freq[t]);
	for (int i = 0; i < c->ap; i++) {
		for (int j = c->ap; j < c->chains; j++) {
			struct cal_term term = cal_term(tone->down[i][j - c->ap],
							tone->up[i][j - c->ap], k[i], k[j]);

			/* The other methods fit the logarithm of their own answer on each tone. */
			if (method != CAL_ML) {
				double complex off = k[i] * closed[j] / (k[j] * closed[i]);

				term.gradient =
					term.curvature * (log(norm2(off)) / 2 + I * carg(off));
			}
			add_pair(r, i, j, basis, &term);
		}
	}
}

/* Each pair's block is symmetric, and is also taken from the diagonal blocks of its two chains. */
static void complete_pair(struct refinement *r, int i, int j)
{
	double *normal = r->c->normal;
	int size = r->unknowns, u = i * r->terms, v = j * r->terms;

	for (int m = 0; m < r->terms; m++) {
		for (int n = 0; n <= m; n++) {
			double value = normal[(v + m) * size + u + n];

			normal[(v + n) * size + u + m] = value;
			normal[(u + m) * size + u + n] -= value;
			normal[(v + m) * size + v + n] -= value;
		}
	}
}

static void linearise(struct refinement *r, enum cal_method method)
{
	struct calibrator *c = r->c;

	memset(c->normal, 0, sizeof(*c->normal) * r->unknowns * r->unknowns);
	memset(r->re, 0, sizeof(r->re));
	memset(r->im, 0, sizeof(r->im));
	r->cost = 0;
	r->power = 0;
	for (int t = 0; t < c->tones; t++)
		add_tone(r, method, t);
	for (int i = 0; i < c->ap; i++)
		for (int j = c->ap; j < c->chains; j++)
			complete_pair(r, i, j);
}

/* Entry (i, j) of the matrix that takes each side's mean out. */
static double centring(const struct calibrator *c, int i, int j)
{
	if ((i < c->ap) != (j < c->ap))
		return 0;
	return (i == j) - 1.0 / c->side[i >= c->ap].chains;
}

static double complex deviation(struct calibrator *c, int chain, int term)
{
	double complex sum = 0;

	for (int j = 0; j < c->chains; j++)
		sum += centring(c, chain, j) * cal_terms(c, j)[term];
	return sum;
}

/* Returns the noise power, as it bears on the gradient. */
static double add_prior(struct refinement *r)
{
	struct calibrator *c = r->c;
	int count = c->tones * c->ap * (c->chains - c->ap);
	double noise = r->cost / MAX(count - r->unknowns + r->terms, 1);

	/* At a low SNR part of the curvature is noise, and the data say less than it suggests. */
	noise /= fmax(1 - noise * count / r->power, 0.2);
	for (int n = 0; n < r->terms; n++) {
		r->penalty[n] = n < FIRST_RIPPLE_TERM ? 0 : noise / r->ripple[n];
		for (int i = 0; i < c->chains; i++) {
			int at = i * r->terms + n;
			double *row = c->normal + at * r->unknowns;
			double complex pull = r->penalty[n] * deviation(c, i, n);

			for (int j = 0; j <= i; j++)
				row[j * r->terms + n] += r->penalty[n] * centring(c, i, j);
			/* Damping: nothing else holds the factor that is common to all chains. */
			row[at] += 1e-9 * (r->power + r->penalty[n]) + noise;
			r->re[at] -= creal(pull);
			r->im[at] -= cimag(pull);
		}
	}
	return noise;
}

static void learn_ripple(struct refinement *r, int term)
{
	struct calibrator *c = r->c;
	double determined = c->chains - 2, spread = 0;

	for (int i = 0; i < c->chains; i++) {
		double x[CAL_UNKNOWNS] = { 0 };

		for (int j = 0; j < c->chains; j++)
			x[j * r->terms + term] = centring(c, i, j);
		cholesky_forward(c->normal, r->unknowns, x);
		determined -= r->penalty[term] * dot_product(x, x, r->unknowns);
		spread += norm2(deviation(c, i, term));
	}
	r->ripple[term] = (spread + RIPPLE_USUAL_WEIGHT * RIPPLE_USUAL) /
			  (fmax(determined, 0) + RIPPLE_USUAL_WEIGHT);
}

/* Takes the step, cut down to where the linearisation holds. Returns its largest element. */
static double take_step(struct refinement *r)
{
	double largest = 0;

	cholesky_solve(r->c->normal, r->unknowns, r->re);
	cholesky_solve(r->c->normal, r->unknowns, r->im);
	for (int at = 0; at < r->unknowns; at++)
		largest = fmax(largest, hypot(r->re[at], r->im[at]));
	for (int at = 0; at < r->unknowns; at++)
		cal_terms(r->c, at / r->terms)[at % r->terms] +=
			(r->re[at] + I * r->im[at]) / fmax(1, largest);
	return largest;
}

static int iterate(struct refinement *r, enum cal_method method, int iterations)
{
	while (iterations--) {
		double noise, step;

		linearise(r, method);
		if (!isnormal(r->power))
			return -EDOM;
		noise = add_prior(r);
		if (!cholesky_factor(r->c->normal, r->unknowns))
			return -EDOM;
		step = take_step(r);
		for (int n = FIRST_RIPPLE_TERM; n < r->terms; n++)
			learn_ripple(r, n);
		/* Done when the step is far below what the noise leaves uncertain. */
		if (step * step < 1e-12 + 0.1 * noise / r->power)
			break;
	}
	return 0;
}

int cal_refine(struct calibrator *c, enum cal_method method)
{
	struct refinement r = { .c = c, .terms = MIN(c->tones / 2 + 1, CAL_TERMS) };

	r.unknowns = r.terms * c->chains;
	for (int n = 0; n < CAL_TERMS; n++)
		r.ripple[n] = RIPPLE_START;
	return iterate(&r, method, method == CAL_ML ? MAX_ITERATIONS : CLOSED_FORM_ITERATIONS);
}
