// SPDX-License-Identifier: GPL-2.0-or-later
#include "dsp/matrix/algebra.h"
#include "dsp/estimation/smooth.h"
#include "phy/ofdm.h"
#include "tests/support/matrices.h"
#include "tests/support/test.h"

#define ROWS 3
#define COLS 2
#define NOISE 0.01f

/* Three echoes of each entry, up to @spread samples either side of zero. */
static void draw_echoes(struct tonemat *m, double spread, struct rng *rng)
{
	tonemat_shape(m, ROWS, COLS);
	tonemat_zero(m);
	for (int i = 0; i < 3 * ROWS * COLS; i++) {
		double complex gain = rng_complex(rng);
		double delay = rng_uniform(rng, -spread, spread);
		int r = i % ROWS, c = i / ROWS % COLS;

		for (int t = 0; t < OFDM_TONES; t++)
			tonemat_set(m, t, r, c,
				    tonemat_get(m, t, r, c) +
					    gain * phasor(2 * M_PI * ofdm_freq[t] * delay));
	}
}

START_TEST(smoothing_leaves_the_noise_that_it_reports)
{
	/* The last is beyond the polynomials, and must come to no harm. */
	static const double spreads[] = { 1, 12, 60 }, least_gain_db[] = { 11, 6, -0.1 };
	struct tonemat truth = matrices_create(OFDM_TONES), heard = matrices_create(OFDM_TONES);
	struct rng rng = rng_seed(1, 0);
	struct smoother smoother;

	if (!test_use_path(_i))
		return;
	ck_assert_int_eq(smoother_init(&smoother, ofdm_freq, OFDM_TONES), 0);
	for (size_t i = 0; i < ARRAY_SIZE(spreads); i++) {
		double reported, left;

		draw_echoes(&truth, spreads[i], &rng);
		matrices_draw(&heard, ROWS, COLS, &rng);
		tonemat_blend(&heard, sqrtf(NOISE), &heard, 1, &truth);
		reported = smooth(&smoother, &heard, NOISE, false, NULL).error;
		tonemat_blend(&heard, 1, &heard, -1, &truth);
		left = creal(tonemat_inner(&heard, &heard)) / (ROWS * COLS);
		ck_assert(matrices_finite(&heard));
		ck_assert_double_gt(to_db(NOISE / left), least_gain_db[i]);
		ck_assert_double_eq_tol(to_db(reported / left), 0, 1.5);
	}
	smoother_free(&smoother);
}
END_TEST

/* Distortion of ten times the noise goes too, unless it might be a precoder's doing. */
START_TEST(a_natural_channel_is_freed_of_distortion)
{
	struct tonemat truth = matrices_create(OFDM_TONES), heard = matrices_create(OFDM_TONES);
	struct rng rng = rng_seed(2, 0);
	struct smooth_result result;
	struct smoother smoother;
	double left;

	ck_assert_int_eq(smoother_init(&smoother, ofdm_freq, OFDM_TONES), 0);
	draw_echoes(&truth, 2, &rng);
	matrices_draw(&heard, ROWS, COLS, &rng);
	tonemat_blend(&heard, sqrtf(NOISE), &heard, 1, &truth);
	result = smooth(&smoother, &heard, NOISE / 10, _i, NULL);
	tonemat_blend(&heard, 1, &heard, -1, &truth);
	left = creal(tonemat_inner(&heard, &heard)) / (ROWS * COLS);
	ck_assert_double_eq_tol(to_db(result.white / NOISE), 0, 1);
	if (_i) {
		ck_assert_double_gt(to_db(NOISE / left), 9);
		ck_assert_double_eq_tol(to_db(result.error / left), 0, 2);
	} else {
		ck_assert_double_lt(to_db(NOISE / left), 1.5);
	}
	smoother_free(&smoother);
}
END_TEST

void add_tests(TCase *tests)
{
	tcase_add_loop_test(tests, smoothing_leaves_the_noise_that_it_reports, 0, 2);
	tcase_add_loop_test(tests, a_natural_channel_is_freed_of_distortion, 0, 2);
}
