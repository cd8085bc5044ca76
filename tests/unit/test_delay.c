// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <stdio.h>

#include "dsp/delay/delay.h"
#include "tests/support/reciprocal.h"
#include "tests/support/test.h"

static const char *const names[] = { "ml", "entropy", "slope" };

/* One path of unit gain and any phase between each pair of antennas. */
static void measure_single_path(struct reciprocal *r, double snr_db)
{
	double timing = rng_uniform(&r->rng, -8, 8);

	for (int j = 0; j < r->chains[CAL_STA]; j++) {
		for (int i = 0; i < r->chains[CAL_AP]; i++) {
			const struct test_chain *tx = &r->tx[CAL_AP][i], *rx = &r->rx[CAL_STA][j];
			double complex h = phasor(rng_uniform(&r->rng, 0, 2 * M_PI));
			double delay = timing + tx->delay + rx->delay;

			for (int t = 0; t < r->tones; t++)
				tonemat_set(&r->downlink, t, j, i,
					    h * tx->gain * rx->gain *
						    phasor(-2 * M_PI * r->freq[t] * delay));
		}
	}
	add_noise(&r->downlink, from_db(-snr_db), &r->rng);
}

static double side_error(const double *found, const struct test_chain *truth, int chains)
{
	double mean = 0, sum = 0;

	for (int i = 0; i < chains; i++)
		mean += truth[i].delay / chains;
	for (int i = 0; i < chains; i++)
		sum += norm2(found[i] - truth[i].delay + mean);
	return sum;
}

struct delay_case {
	enum delay_method method;
	int fades; /* 0 for a single path */
	int ap, sta, stride, trials;
	double range, reach;
};

static const struct delay_case cases[] = {
	{ DELAY_ML, 0, 4, 4, 1, 60, 4, 0.0014 },
	{ DELAY_ENTROPY, 0, 4, 4, 1, 60, 4, 0.0025 },
	{ DELAY_SLOPE, 0, 4, 4, 1, 60, 4, 0.005 },
	{ DELAY_SLOPE, 100, 4, 4, 1, 12, 4, 0.021 },
	{ DELAY_SLOPE, 1, 4, 4, 1, 60, 4, 0.25 },
	{ DELAY_ML, 1, 4, 4, 1, 60, 4, 0.4 },
	{ DELAY_ENTROPY, 1, 4, 4, 1, 60, 4, 0.4 },
	{ DELAY_ML, 0, 4, 4, 4, 30, 4, 0.003 },
	{ DELAY_ENTROPY, 0, 4, 4, 4, 30, 4, 0.02 },
	{ DELAY_SLOPE, 0, 4, 4, 4, 30, 4, 0.015 },
	/* Many whole samples, and other shapes. */
	{ DELAY_ML, 0, 8, 8, 1, 3, 25, 0.002 },
	{ DELAY_ENTROPY, 0, 1, 3, 1, 10, 25, 0.005 },
	{ DELAY_SLOPE, 0, 8, 2, 1, 10, 25, 0.01 },
};

START_TEST(delays_reach_their_figures)
{
	const struct delay_case *c = &cases[_i];
	struct reciprocal *r = reciprocal_create(c->ap, c->sta, c->stride);
	struct delay_estimator *e = delay_create(r->freq, r->tones);
	double squares = 0, rms;

	for (int n = 0; n < c->trials; n++) {
		struct chain_delays found;

		reciprocal_draw(r, c->range, 0);
		delay_begin(e, c->method);
		for (int fade = 0; fade < MAX(c->fades, 1); fade++) {
			(c->fades ? reciprocal_measure : measure_single_path)(r, 20);
			delay_add(e, &r->downlink);
		}
		ck_assert_int_eq(delay_solve(e, &found), 0);
		squares += side_error(found.tx, r->tx[CAL_AP], c->ap) +
			   side_error(found.rx, r->rx[CAL_STA], c->sta);
	}
	rms = sqrt(squares / (c->trials * (c->ap + c->sta)));
	printf("%s, %dx%d, %d tones, %d fades: %.4f sample\n", names[c->method], c->ap, c->sta,
	       r->tones, c->fades, rms);
	ck_assert_double_le(rms, c->reach);
	delay_destroy(e);
	reciprocal_destroy(r);
}
END_TEST

START_TEST(silent_chains_are_named)
{
	struct reciprocal *r = reciprocal_create(4, 4, 4);
	struct delay_estimator *e = delay_create(r->freq, r->tones);
	struct chain_delays found;

	reciprocal_draw(r, 4, 0);
	r->tx[CAL_AP][3].gain = 0;
	r->rx[CAL_STA][3].gain = 0;
	measure_single_path(r, 20);
	delay_begin(e, _i);
	delay_add(e, &r->downlink);
	ck_assert_int_eq(delay_solve(e, &found), 0);
	ck_assert_uint_eq(found.silent_tx, 8);
	ck_assert_uint_eq(found.silent_rx, 8);
	ck_assert_double_lt(sqrt(side_error(found.tx, r->tx[CAL_AP], 3) / 3), 0.03);

	delay_begin(e, _i);
	ck_assert_int_eq(delay_solve(e, &found), -EDOM);
	tonemat_zero(&r->downlink);
	tonemat_set(&r->downlink, 5, 0, 0, NAN);
	delay_add(e, &r->downlink);
	ck_assert_int_eq(delay_solve(e, &found), -EDOM);
	delay_destroy(e);
	reciprocal_destroy(r);
}
END_TEST

void add_tests(TCase *tests)
{
	tcase_add_loop_test(tests, delays_reach_their_figures, 0, ARRAY_SIZE(cases));
	tcase_add_loop_test(tests, silent_chains_are_named, 0, ARRAY_SIZE(names));
}
