// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "dsp/calibration/calibrate_tone.h"
#include "tests/support/reciprocal.h"
#include "tests/support/test.h"

#define TONE_TRIALS 4000
#define RIPPLE 0.03

static const char *const names[] = { "ml", "mmse", "ratio" };

static int compare(const void *a, const void *b)
{
	return (*(const double *)a > *(const double *)b) -
	       (*(const double *)a < *(const double *)b);
}

static double one_tone_error(struct reciprocal *r, enum cal_method method, double snr_db)
{
	double complex k[CAL_CHAINS], truth[CAL_CHAINS];
	double deviation = sqrt(from_db(-snr_db));
	struct cal_tone tone = { .ap = 4, .sta = 4 };

	reciprocal_draw(r, 0, 0);
	for (int i = 0; i < 4; i++) {
		for (int j = 0; j < 4; j++) {
			double complex h = rng_complex(&r->rng);

			tone.down[i][j] = r->rx[CAL_STA][j].gain * h * r->tx[CAL_AP][i].gain;
			tone.up[i][j] = r->rx[CAL_AP][i].gain * h * r->tx[CAL_STA][j].gain;
			tone.down[i][j] += deviation * rng_complex(&r->rng);
			tone.up[i][j] += deviation * rng_complex(&r->rng);
		}
		truth[i] = reciprocal_k(r, CAL_AP, i, 0);
		truth[4 + i] = reciprocal_k(r, CAL_STA, i, 0);
	}
	if (cal_tone_solve(&tone, method, k))
		return 1;
	return (vector_error(k, truth, 4) + vector_error(k + 4, truth + 4, 4)) / 2;
}

static const struct {
	enum cal_method method;
	double snr_db, reach_db, bound_db;
} one_tone_cases[] = {
	{ CAL_ML, 30, -31.2, -32.3 },
	{ CAL_MMSE, 30, -31.1, -32.3 },
	{ CAL_RATIO, 30, -27.8, -32.3 },
	{ CAL_ML, 10, -11.0, -12.6 },
};

/* The ratios have no finite variance, so that method is judged by its median. */
START_TEST(one_tone_nears_the_bound)
{
	struct reciprocal *r = reciprocal_create(4, 4, 1);
	enum cal_method method = one_tone_cases[_i].method;
	double errors[TONE_TRIALS], mean = 0, db;

	for (int n = 0; n < TONE_TRIALS; n++) {
		errors[n] = one_tone_error(r, method, one_tone_cases[_i].snr_db);
		mean += errors[n] / TONE_TRIALS;
	}
	qsort(errors, TONE_TRIALS, sizeof(*errors), compare);
	db = to_db(method == CAL_RATIO ? errors[TONE_TRIALS / 2] : mean);
	printf("one tone, %s, %g dB: %.1f dB\n", names[method], one_tone_cases[_i].snr_db, db);
	ck_assert_double_le(db, one_tone_cases[_i].reach_db);
	ck_assert_double_ge(db, one_tone_cases[_i].bound_db - 0.3);
	reciprocal_destroy(r);
}
END_TEST

static void fit(struct reciprocal *r, enum cal_method method, struct cal_model k[2])
{
	struct calibrator *c = calibrator_create(r->tones);

	ck_assert_int_eq(calibrator_fit(c, method, &r->pair, &k[CAL_AP], &k[CAL_STA]), 0);
	calibrator_destroy(c);
}

static double mean_error_db(struct reciprocal *r, enum cal_method method, double snr_db, int trials)
{
	double sum = 0;

	for (int n = 0; n < trials; n++) {
		struct cal_model k[2];

		reciprocal_draw(r, 4, RIPPLE);
		reciprocal_measure(r, snr_db);
		fit(r, method, k);
		sum += reciprocal_error(r, CAL_AP, &k[0]) + reciprocal_error(r, CAL_STA, &k[1]);
	}
	return to_db(sum / (2 * trials));
}

static const struct {
	enum cal_method method;
	int stride;
	double snr_db, reach_db;
} band_cases[] = {
	{ CAL_ML, 1, 20, -36.8 }, { CAL_MMSE, 1, 20, -30 }, { CAL_RATIO, 1, 20, -25 },
	{ CAL_ML, 4, 20, -31 },	  { CAL_ML, 1, 0, -15 },    { CAL_ML, 4, 5, -15 },
};

START_TEST(a_fit_across_tones_beats_one_tone)
{
	struct reciprocal *r = reciprocal_create(4, 4, band_cases[_i].stride);
	double db = mean_error_db(r, band_cases[_i].method, band_cases[_i].snr_db, 40);

	printf("%d tones, %s, %g dB: %.1f dB\n", r->tones, names[band_cases[_i].method],
	       band_cases[_i].snr_db, db);
	ck_assert_double_le(db, band_cases[_i].reach_db);
	ck_assert_double_gt(reciprocal_error(r, CAL_AP, &(struct cal_model){ .chains = 4 }), 0.3);
	reciprocal_destroy(r);
}
END_TEST

START_TEST(every_shape_is_calibrated)
{
	for (int shape = 0; shape < MAX_CHAINS * MAX_CHAINS; shape++) {
		struct reciprocal *r =
			reciprocal_create(shape / MAX_CHAINS + 1, shape % MAX_CHAINS + 1, 4);
		double db = mean_error_db(r, _i, 50, 1);

		ck_assert_msg(db < -35, "%dx%d: %.1f dB", r->chains[0], r->chains[1], db);
		reciprocal_destroy(r);
	}
}
END_TEST

START_TEST(the_slope_of_k_gives_the_delays)
{
	struct reciprocal *r = reciprocal_create(4, 4, 1);
	double squares = 0;

	for (int n = 0; n < 60; n++) {
		struct cal_model k[2];

		reciprocal_draw(r, 4, 0);
		reciprocal_measure(r, 20);
		fit(r, CAL_ML, k);
		for (int side = 0; side < 2; side++) {
			for (int i = 0; i < 4; i++)
				k[side].delay[i] -= r->rx[side][i].delay - r->tx[side][i].delay;
			cal_model_centre(&k[side]);
			for (int i = 0; i < 4; i++)
				squares += norm2(k[side].delay[i]) / (60 * 8);
		}
	}
	printf("delay from K: %.4f sample\n", sqrt(squares));
	ck_assert_double_le(sqrt(squares), 0.0025);
	reciprocal_destroy(r);
}
END_TEST

/* A transmitter or a receiver, at either end. */
START_TEST(a_dead_chain_is_named_and_left_out)
{
	struct reciprocal *r = reciprocal_create(4, 4, 4);
	struct calibrator *c = calibrator_create(r->tones);
	enum cal_side side = _i / 2, other = !side;
	struct cal_solution found = { .k = calloc(r->tones, sizeof(*found.k)) };

	reciprocal_draw(r, 4, RIPPLE);
	(_i % 2 ? r->tx : r->rx)[side][_i].gain = 0;
	reciprocal_measure(r, 25);
	ck_assert_int_eq(calibrator_solve(c, CAL_ML, false, &r->pair, &found), 0);
	ck_assert_uint_eq(found.silent[side], 1U << _i);
	ck_assert_uint_eq(found.silent[other], 0);
	ck_assert_double_lt(to_db(reciprocal_error(r, other, &found.model[other])), -30);
	free(found.k);
	calibrator_destroy(c);
	reciprocal_destroy(r);
}
END_TEST

START_TEST(noise_silence_and_nan_are_refused)
{
	struct reciprocal *r = reciprocal_create(4, 4, 4);
	struct calibrator *c = calibrator_create(r->tones);
	struct cal_model k[2];

	reciprocal_draw(r, 4, RIPPLE);
	reciprocal_measure(r, _i == 0 ? -40 : 30);
	if (_i == 1)
		tonemat_zero(&r->uplink);
	if (_i == 2)
		tonemat_set(&r->downlink, 7, 1, 2, NAN);
	ck_assert_int_eq(calibrator_fit(c, CAL_ML, &r->pair, &k[0], &k[1]), -EDOM);
	calibrator_destroy(c);
	reciprocal_destroy(r);
}
END_TEST

START_TEST(a_check_passes_another_fade_but_not_a_retune)
{
	struct reciprocal *r = reciprocal_create(4, 2, 4);
	struct calibrator *c = calibrator_create(r->tones);
	struct cal_model k[2];

	reciprocal_draw(r, 4, RIPPLE);
	reciprocal_measure(r, 30);
	fit(r, CAL_ML, k);
	reciprocal_measure(r, 30);
	ck_assert_double_lt(to_db(calibrator_check(c, &r->pair, &k[0], &k[1])), -24);
	r->tx[CAL_AP][1].gain *= I;
	reciprocal_measure(r, 30);
	ck_assert_double_gt(to_db(calibrator_check(c, &r->pair, &k[0], &k[1])), -10);
	calibrator_destroy(c);
	reciprocal_destroy(r);
}
END_TEST

void add_tests(TCase *tests)
{
	tcase_add_loop_test(tests, one_tone_nears_the_bound, 0, ARRAY_SIZE(one_tone_cases));
	tcase_add_loop_test(tests, a_fit_across_tones_beats_one_tone, 0, ARRAY_SIZE(band_cases));
	tcase_add_loop_test(tests, every_shape_is_calibrated, 0, ARRAY_SIZE(names));
	tcase_add_test(tests, the_slope_of_k_gives_the_delays);
	tcase_add_loop_test(tests, a_dead_chain_is_named_and_left_out, 0, 4);
	tcase_add_loop_test(tests, noise_silence_and_nan_are_refused, 0, 3);
	tcase_add_test(tests, a_check_passes_another_fade_but_not_a_retune);
}
