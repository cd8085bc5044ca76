// SPDX-License-Identifier: GPL-2.0-or-later
#include <lapacke.h>

#include "dsp/steering/precoder.h"
#include "tests/support/matrices.h"
#include "tests/support/test.h"

/* Three groups, the last one partly used. */
#define TONES 21
#define SHAPES (MAX_CHAINS * MAX_CHAINS)

static struct tonemat g, w;
static struct tonevals sinr, again;
static struct rng rng;

static void set_up(void)
{
	g = matrices_create(TONES);
	w = matrices_create(TONES);
	ck_assert(!tonevals_init(&sinr, TONES) && !tonevals_init(&again, TONES));
	rng = rng_seed(1, 0);
}

static struct matrix lapack_rzf(struct matrix rows, double regularisation)
{
	struct matrix gram = matrix_mul(rows, matrix_adjoint(rows));

	for (int s = 0; s < rows.rows; s++)
		gram.at[s][s] += regularisation;
	ck_assert_int_eq(LAPACKE_zposv(LAPACK_ROW_MAJOR, 'L', rows.rows, rows.cols, gram.at[0],
				       MAX_CHAINS, rows.at[0], MAX_CHAINS),
			 0);
	for (int s = 0; s < rows.rows; s++) {
		double power = 0;

		for (int a = 0; a < rows.cols; a++)
			power += norm2(rows.at[s][a]);
		for (int a = 0; a < rows.cols; a++)
			rows.at[s][a] /= sqrt(power);
	}
	return matrix_adjoint(rows);
}

static double leakage(struct matrix heard, int stream)
{
	double sum = 0;

	for (int other = 0; other < heard.cols; other++)
		sum += other == stream ? 0 : norm2(heard.at[stream][other]);
	return sum;
}

START_TEST(every_shape_matches_lapack)
{
	const float regularisation = 0.03f;

	for (int shape = 0; shape < SHAPES && test_use_path(_i); shape++) {
		matrices_draw(&g, 1 + shape / MAX_CHAINS, 1 + shape % MAX_CHAINS, &rng);
		precoder_rzf(&g, regularisation, &w, &sinr);
		precoder_rzf(&g, regularisation, NULL, &again);
		for (int t = 0; t < TONES; t++) {
			struct matrix expected = lapack_rzf(matrix_of(&g, t), regularisation);
			struct matrix heard = matrix_mul(matrix_of(&g, t), expected);

			ck_assert_double_lt(matrix_distance(matrix_of(&w, t), expected), 1e-3);
			for (int s = 0; s < g.rows; s++) {
				double ratio = norm2(heard.at[s][s]) /
					       (leakage(heard, s) + regularisation);

				ck_assert_double_eq_tol(tonevals_row(&sinr, s)[t] / ratio, 1, 5e-3);
				ck_assert(tonevals_row(&again, s)[t] == tonevals_row(&sinr, s)[t]);
			}
		}
	}
}
END_TEST

/* A huge regularisation is the matched filter, which steers no nulls. */
START_TEST(nulls_are_deep_only_with_zero_forcing)
{
	if (!test_use_path(_i))
		return;
	matrices_draw(&g, 4, 8, &rng);
	for (int matched = 0; matched < 2; matched++) {
		precoder_rzf(&g, matched ? 1e6f : 0, &w, NULL);
		for (int t = 0; t < TONES; t++) {
			struct matrix heard = matrix_mul(matrix_of(&g, t), matrix_of(&w, t));

			ck_assert(matched ? leakage(heard, 0) > 0.1 : leakage(heard, 0) < 1e-8);
		}
	}
}
END_TEST

START_TEST(awkward_channels_give_finite_results_within_the_power)
{
	for (int shape = 0; shape < SHAPES && test_use_path(_i); shape++) {
		matrices_draw_awkward(&g, 1 + shape / MAX_CHAINS, 1 + shape % MAX_CHAINS, &rng);
		precoder_rzf(&g, shape % 3 ? 0 : 0.01f, &w, &sinr);
		ck_assert(matrices_finite(&w));
		for (int t = 0; t < TONES; t++) {
			ck_assert_double_lt(matrix_norm(matrix_of(&w, t)), sqrt(g.rows) + 1e-4);
			for (int s = 0; s < g.rows; s++)
				ck_assert(tonevals_row(&sinr, s)[t] >= 0 &&
					  tonevals_row(&sinr, s)[t] <= 1e6);
		}
	}
}
END_TEST

void add_tests(TCase *tests)
{
	tcase_add_checked_fixture(tests, set_up, NULL);
	tcase_add_loop_test(tests, every_shape_matches_lapack, 0, 2);
	tcase_add_loop_test(tests, nulls_are_deep_only_with_zero_forcing, 0, 2);
	tcase_add_loop_test(tests, awkward_channels_give_finite_results_within_the_power, 0, 2);
}
