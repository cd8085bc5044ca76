// SPDX-License-Identifier: GPL-2.0-or-later
#include <lapacke.h>

#include "dsp/matrix/algebra.h"
#include "tests/support/matrices.h"
#include "tests/support/test.h"

/* Five groups, the last one partly used. */
#define TONES 39
#define SHAPES (MAX_CHAINS * MAX_CHAINS)

static struct tonemat a, b, out, u, v;
static struct tonevals values;
static struct rng rng;

static void set_up(void)
{
	a = matrices_create(TONES);
	b = matrices_create(TONES);
	out = matrices_create(TONES);
	u = matrices_create(TONES);
	v = matrices_create(TONES);
	ck_assert_int_eq(tonevals_init(&values, TONES), 0);
	rng = rng_seed(1, 0);
}

static void for_each_shape(int path, void (*check)(int rows, int cols))
{
	if (!test_use_path(path))
		return;
	for (int shape = 0; shape < SHAPES; shape++)
		check(1 + shape / MAX_CHAINS, 1 + shape % MAX_CHAINS);
}

static void check_products(int rows, int inner)
{
	matrices_draw(&a, rows, inner, &rng);
	matrices_draw(&b, inner, 1 + rng_below(&rng, MAX_CHAINS), &rng);
	tonemat_mul(&out, &a, &b);
	tonemat_transpose(&u, &a);
	tonemat_conjugate(&u);
	tonemat_mul_adjoint(&v, &u, &b);
	for (int t = 0; t < TONES; t++) {
		struct matrix expected = matrix_mul(matrix_of(&a, t), matrix_of(&b, t));

		ck_assert(matrix_distance(matrix_of(&u, t), matrix_adjoint(matrix_of(&a, t))) == 0);
		ck_assert_double_lt(matrix_distance(matrix_of(&out, t), expected), 1e-5);
		ck_assert_double_lt(matrix_distance(matrix_of(&v, t), expected), 1e-5);
	}
}

START_TEST(products_match_plain_sums)
{
	for_each_shape(_i, check_products);
}
END_TEST

static void check_entrywise(int rows, int cols)
{
	const int index[] = { cols - 1, 0 };
	const float gain[] = { 2, -3 };

	matrices_draw(&a, rows, cols, &rng);
	matrices_draw(&b, rows, cols, &rng);
	matrices_draw(&u, rows, 1, &rng);
	tonemat_copy(&out, &b);
	tonemat_blend(&out, 1 + 2 * I, &a, -I, &out);
	tonemat_scale(&out, 0.5 * I);
	tonemat_scale_rows(&out, &u);
	tonemat_pick_columns(&v, &out, index, gain, 2);
	for (int t = 0; t < TONES; t++) {
		struct matrix x = matrix_of(&a, t), y = matrix_of(&b, t), z = { .rows = rows, 2 };

		for (int r = 0; r < rows; r++)
			for (int c = 0; c < 2; c++)
				z.at[r][c] =
					gain[c] * tonemat_get(&u, t, r, 0) * 0.5 * I *
					((1 + 2 * I) * x.at[r][index[c]] - I * y.at[r][index[c]]);
		ck_assert_double_lt(matrix_distance(matrix_of(&v, t), z), 1e-5);
	}
}

START_TEST(entrywise_operations_match_plain_ones)
{
	for_each_shape(_i, check_entrywise);
}
END_TEST

static void check_means(int rows, int cols)
{
	double complex inner = 0;
	float power[MAX_CHAINS];

	matrices_draw(&a, rows, cols, &rng);
	matrices_draw(&b, rows, cols, &rng);
	tonemat_set(&a, TONES, 0, 0, 1e30);
	tonemat_set(&b, TONES, 0, 0, 1e30);
	tonemat_column_power(&a, power);
	for (int c = 0; c < cols; c++) {
		double sum = 0;

		for (int t = 0; t < TONES; t++)
			for (int r = 0; r < rows; r++) {
				sum += norm2(tonemat_get(&a, t, r, c));
				inner += conjf(tonemat_get(&a, t, r, c)) * tonemat_get(&b, t, r, c);
			}
		ck_assert_double_eq_tol(power[c], sum / TONES, 1e-5);
	}
	ck_assert_double_lt(cabs(tonemat_inner(&a, &b) - inner / TONES), 1e-5);
}

START_TEST(means_leave_out_the_spare_lanes)
{
	for_each_shape(_i, check_means);
}
END_TEST

/* Q^H Q must be diagonal with ones and zeros, and Q Q^H A must give A back. */
static void check_basis(int t)
{
	struct matrix q = matrix_of(&out, t), h = matrix_of(&a, t);
	struct matrix gram = matrix_mul(matrix_adjoint(q), q), ideal = matrix_identity(q.cols);
	struct matrix factor = matrix_mul(matrix_adjoint(q), h);

	for (int c = 0; c < q.cols; c++) {
		ideal.at[c][c] = gram.at[c][c] != 0;
		for (int r = c + 1; r < q.cols; r++)
			factor.at[r][c] = 0;
		factor.at[c][c] = cabs(factor.at[c][c]);
	}
	ck_assert_double_lt(matrix_distance(gram, ideal), 1e-5);
	ck_assert_double_le(matrix_distance(matrix_mul(q, factor), h), 2e-5 * matrix_norm(h));
}

static void check_orthonormalise(int rows, int cols)
{
	for (int awkward = 0; awkward < 2; awkward++) {
		(awkward ? matrices_draw_awkward : matrices_draw)(&a, rows, cols, &rng);
		tonemat_copy(&out, &a);
		tonemat_orthonormalise(&out);
		ck_assert(matrices_finite(&out));
		for (int t = 0; t < TONES; t++)
			check_basis(t);
	}
}

START_TEST(gram_schmidt_is_a_qr_factorisation)
{
	for_each_shape(_i, check_orthonormalise);
}
END_TEST

static void check_alignment(int rows, int cols)
{
	matrices_draw(&a, rows, cols, &rng);
	for (int r = 0; r < rows; r++)
		tonemat_set(&a, 17, r, 0, 0);
	tonemat_copy(&out, &a);
	tonemat_align_phase(&out);
	ck_assert(matrices_finite(&out));
	ck_assert_double_lt(matrix_distance(matrix_of(&out, 0), matrix_of(&a, 0)), 1e-6);
	for (int t = 1; t < TONES; t++) {
		struct matrix was =
			matrix_mul(matrix_adjoint(matrix_of(&a, t - 1)), matrix_of(&a, t));
		struct matrix is =
			matrix_mul(matrix_adjoint(matrix_of(&out, t - 1)), matrix_of(&out, t));

		for (int c = 0; c < cols; c++)
			ck_assert_double_lt(cabs(is.at[c][c] - cabs(was.at[c][c])), 2e-5);
	}
}

START_TEST(aligned_columns_have_no_phase_steps)
{
	for_each_shape(_i, check_alignment);
}
END_TEST

static void check_decomposition(int t)
{
	struct matrix h = matrix_of(&a, t), left = matrix_of(&u, t), right = matrix_of(&v, t);
	struct matrix spent = h, one = matrix_identity(left.cols), s = one;
	double exact[MAX_CHAINS], spare[MAX_CHAINS];

	ck_assert_int_eq(LAPACKE_zgesvd(LAPACK_ROW_MAJOR, 'N', 'N', h.rows, h.cols, spent.at[0],
					MAX_CHAINS, exact, NULL, MAX_CHAINS, NULL, MAX_CHAINS,
					spare),
			 0);
	for (int i = 0; i < s.rows; i++) {
		s.at[i][i] = tonevals_row(&values, i)[t];
		ck_assert_double_le(cabs(s.at[i][i] - exact[i]), 3e-6 * exact[0]);
		ck_assert(!i || creal(s.at[i][i]) <= creal(s.at[i - 1][i - 1]));
	}
	ck_assert_double_lt(matrix_distance(matrix_mul(matrix_adjoint(left), left), one), 1e-5);
	ck_assert_double_lt(matrix_distance(matrix_mul(matrix_adjoint(right), right), one), 1e-5);
	ck_assert_double_le(
		matrix_distance(matrix_mul(matrix_mul(left, s), matrix_adjoint(right)), h),
		5e-6 * matrix_norm(h));
}

static void check_svd(int rows, int cols)
{
	static const float scales[] = { 1, 1, 1e-20f, 1e25f };

	for (size_t i = 0; i < ARRAY_SIZE(scales); i++) {
		(i ? matrices_draw_awkward : matrices_draw)(&a, rows, cols, &rng);
		tonemat_scale(&a, scales[i]);
		tonemat_svd(&a, &u, &values, &v);
		ck_assert(matrices_finite(&u) && matrices_finite(&v));
		for (int t = 0; t < TONES; t++)
			check_decomposition(t);
	}
	tonemat_svd(&a, &b, &values, NULL);
	tonemat_svd(&a, NULL, &values, &out);
	for (int t = 0; t < TONES; t++) {
		ck_assert_double_lt(matrix_distance(matrix_of(&b, t), matrix_of(&u, t)), 1e-6);
		ck_assert_double_lt(matrix_distance(matrix_of(&out, t), matrix_of(&v, t)), 1e-6);
	}
}

START_TEST(svd_agrees_with_lapack)
{
	for_each_shape(_i, check_svd);
}
END_TEST

void add_tests(TCase *tests)
{
	tcase_add_checked_fixture(tests, set_up, NULL);
	tcase_add_loop_test(tests, products_match_plain_sums, 0, 2);
	tcase_add_loop_test(tests, entrywise_operations_match_plain_ones, 0, 2);
	tcase_add_loop_test(tests, means_leave_out_the_spare_lanes, 0, 2);
	tcase_add_loop_test(tests, gram_schmidt_is_a_qr_factorisation, 0, 2);
	tcase_add_loop_test(tests, aligned_columns_have_no_phase_steps, 0, 2);
	tcase_add_loop_test(tests, svd_agrees_with_lapack, 0, 3);
}
