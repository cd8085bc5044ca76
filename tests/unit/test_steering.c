// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdio.h>
#include <stdlib.h>

#include "dsp/matrix/algebra.h"
#include "dsp/steering/receiver.h"
#include "dsp/steering/steering.h"
#include "tests/support/fading.h"
#include "tests/support/matrices.h"
#include "tests/support/test.h"

#define TONES FADING_TONES
#define NOISE 0.04f

static struct steering *steering;
static struct tonemat h, w, direct_w;
static struct tonevals sinr, direct_sinr;

static void set_up(void)
{
	steering = steering_create(TONES);
	ck_assert_ptr_nonnull(steering);
	h = matrices_create(TONES);
	w = matrices_create(TONES);
	direct_w = matrices_create(TONES);
	ck_assert_int_eq(tonevals_init(&sinr, TONES), 0);
	ck_assert_int_eq(tonevals_init(&direct_sinr, TONES), 0);
}

static void draw_channel(int rx, int tx, double spread, int seed)
{
	struct fading fading = { .rx = rx, .tx = tx, .spread = spread, .rng = rng_seed(seed, 0) };

	fading_step(&fading, 0);
	fading_measure(&fading, &h);
}

START_TEST(matrices_are_unitary_and_load_antennas_equally)
{
	for (int size = 1; size <= MAX_CHAINS; size++)
		for (int t = 0; t < TONES; t++) {
			struct matrix v = matrix_of(steering_matrices(steering, _i, size), t);

			ck_assert(matrix_distance(matrix_mul(matrix_adjoint(v), v),
						  matrix_identity(size)) < 1e-5);
			for (int e = 0; e < size * size; e++)
				ck_assert(fabs(size * norm2(v.at[e / size][e % size]) - 1) < 1e-5);
		}
}

START_TEST(a_column_gathers_the_mean_gain_over_each_run)
{
	for (int size = 2; size <= MAX_CHAINS; size++) {
		draw_channel(1, size, 0, size);
		tonemat_mul(&w, &h, steering_matrices(steering, _i, size));
		for (int first = 0; first + MAX_CHAINS <= TONES; first += MAX_CHAINS) {
			double gain = 0;

			for (int t = first; t < first + MAX_CHAINS; t++)
				gain += norm2(tonemat_get(&w, t, 0, size - 1)) / MAX_CHAINS;
			ck_assert_double_eq_tol(gain, creal(tonemat_inner(&h, &h)) / size, 1e-4);
		}
	}
}

/* What a filter does to a channel is the ground truth for its bias and for its SINRs. */
static void check_against_channel(const struct tonemat *v, int streams)
{
	for (int t = 0; t < TONES; t += 7) {
		struct matrix filter = matrix_of(&w, t);
		struct matrix through =
			matrix_mul(filter, matrix_mul(matrix_of(&h, t), matrix_of(v, t)));

		for (int i = 0; i < streams; i++) {
			double harm = 0;

			for (int j = 0; j < streams; j++)
				harm += i == j ? 0 : norm2(through.at[i][j]);
			for (int r = 0; r < h.rows; r++)
				harm += NOISE * norm2(filter.at[i][r]);
			ck_assert_double_lt(cabs(through.at[i][i] - 1), 0.02);
			ck_assert_double_eq_tol(to_db(tonevals_row(&sinr, i)[t] * harm), 0, 0.15);
		}
	}
}

static void compare_methods(enum steering_basis basis, bool zero_forcing, int streams)
{
	steering_filter(steering, basis, STEERING_DIRECT, zero_forcing, &h, streams, NOISE,
			&direct_w, &direct_sinr);
	for (int method = STEERING_DIRECT; method <= STEERING_ITERATE; method++) {
		steering_filter(steering, basis, method, zero_forcing, &h, streams, NOISE, &w,
				&sinr);
		check_against_channel(steering_matrices(steering, basis, h.cols), streams);
		/* Near a singular tone, rounding decides much of a zero-forcing filter. */
		if (zero_forcing && h.rows == h.cols)
			continue;
		tonemat_blend(&w, 1, &w, -1, &direct_w);
		ck_assert_double_lt(creal(tonemat_inner(&w, &w)),
				    1e-5 * creal(tonemat_inner(&direct_w, &direct_w)));
	}
}

START_TEST(every_method_gives_the_same_unbiased_filter)
{
	if (!test_use_path(_i))
		return;
	for (int size = 1; size <= MAX_CHAINS; size++)
		for (int basis = STEERING_WALSH; basis <= STEERING_FOURIER; basis++) {
			draw_channel(MIN(size + basis, MAX_CHAINS), size, 0.3 + size % 3, size);
			compare_methods(basis, false, size);
			compare_methods(basis, true, size);
			compare_methods(basis, false, MAX(size - 1, 1));
		}
}

/* The base filter's own bias and SINRs are no stand-in for the steered ones. */
START_TEST(the_unsteered_sinrs_would_be_wrong)
{
	double squares = 0;

	matrices_draw(&h, 4, 4, &(struct rng){ 1 });
	receiver_mmse(&h, NOISE, NULL, &direct_sinr);
	steering_filter(steering, STEERING_WALSH, STEERING_BASE, false, &h, 4, NOISE, &w, &sinr);
	check_against_channel(steering_matrices(steering, STEERING_WALSH, 4), 4);
	for (int t = 0; t < TONES; t++)
		squares +=
			pow(to_db(tonevals_row(&sinr, 0)[t] / tonevals_row(&direct_sinr, 0)[t]), 2);
	ck_assert_double_gt(sqrt(squares / TONES), 3);
}

static int tones_solved(void)
{
	int solved = steering_filter(steering, STEERING_WALSH, STEERING_ITERATE, false, &h, 4,
				     NOISE, &w, &sinr);

	check_against_channel(steering_matrices(steering, STEERING_WALSH, 4), 4);
	return solved;
}

START_TEST(the_iteration_solves_only_where_it_would_diverge)
{
	int solved;

	draw_channel(4, 4, 0.2, 1);
	ck_assert_int_eq(tones_solved(), LANES);
	draw_channel(4, 4, 3, 1);
	solved = tones_solved();
	ck_assert_int_gt(solved, LANES);
	matrices_draw(&h, 4, 4, &(struct rng){ 1 });
	ck_assert_int_eq(tones_solved(), TONES);
}

START_TEST(singular_channels_give_finite_filters)
{
	struct rng rng = rng_seed(2, 0);

	if (!test_use_path(_i))
		return;
	for (int i = 0; i < MAX_CHAINS * 8; i++) {
		int size = i / 8 + 1;

		matrices_draw_awkward(&h, size, size, &rng);
		steering_filter(steering, STEERING_WALSH, i & 1 ? STEERING_BASE : STEERING_ITERATE,
				i & 2, &h, size, i & 4 ? NOISE : 0, &w, &sinr);
		ck_assert_msg(matrices_finite(&w), "case %d", i);
		for (int e = 0; e < size * TONES; e++) {
			float value = tonevals_row(&sinr, e / TONES)[e % TONES];

			ck_assert(isfinite(value) && value >= 0);
		}
	}
}

/* Every stream carries a codeword of its own, all at one rate. */
static double common_rate(int streams)
{
	double least = INFINITY;

	for (int i = 0; i < streams; i++) {
		const float *row = tonevals_row(&sinr, i);
		double bits = 0;

		for (int t = 0; t < TONES; t += 2)
			bits += log2f((1 + row[t]) * (1 + row[t + 1]));
		least = fmin(least, bits / TONES);
	}
	return streams * least;
}

static int by_value(const void *a, const void *b)
{
	double x = *(const double *)a, y = *(const double *)b;

	return (x > y) - (x < y);
}

/* The rate that 1 % of flat fades at 20 dB fall below. A negative @basis means no steering. */
static double outage_rate(int size, int basis)
{
	enum {
		DRAWS = 60000
	};
	static double rates[DRAWS];
	struct rng rng = rng_seed(size, 0);
	float noise = size / 100.0f;

	tonemat_shape(&h, size, size);
	for (int i = 0; i < DRAWS; i++) {
		for (int e = 0; e < size * size; e++) {
			float complex entry = rng_complex(&rng);

			for (int g = 0; g < h.groups; g++)
				*tonemat_at(&h, g, e / size, e % size) =
					(struct vcomplex){ vf_splat(crealf(entry)),
							   vf_splat(cimagf(entry)) };
		}
		if (basis < 0)
			receiver_mmse(&h, noise, NULL, &sinr);
		else
			steering_filter(steering, basis, STEERING_BASE, false, &h, size, noise,
					NULL, &sinr);
		rates[i] = common_rate(size);
	}
	qsort(rates, DRAWS, sizeof(*rates), by_value);
	return rates[DRAWS / 100];
}

START_TEST(steering_raises_the_outage_rate)
{
	static const struct {
		int size;
		double unsteered, reach;
	} cases[] = { { 2, 1.42, 3.2 }, { 4, 3.26, 9.6 } };
	int size = cases[_i].size;
	double plain = outage_rate(size, -1), walsh = outage_rate(size, STEERING_WALSH);
	double fourier = outage_rate(size, STEERING_FOURIER);

	printf("1 %% outage at %dx%d: %.2f bit/s/Hz unsteered, %.2f Walsh, %.2f Fourier\n", size,
	       size, plain, walsh, fourier);
	ck_assert_double_eq_tol(plain, cases[_i].unsteered, 0.15);
	ck_assert_double_ge(walsh, cases[_i].reach);
	ck_assert_double_ge(fourier, cases[_i].reach);
}

static double sum_rate(int streams)
{
	double bits = 0;

	for (int e = 0; e < streams * TONES; e++)
		bits += log2f(1 + tonevals_row(&sinr, e / TONES)[e % TONES]);
	return bits / TONES;
}

START_TEST(over_eigenmodes_it_evens_out_streams_and_costs_rate)
{
	enum {
		ROUNDS = 20
	};
	struct rng rng = rng_seed(5, 0);
	double own[2] = { 0 }, common[2] = { 0 };

	for (int round = 0; round < ROUNDS; round++) {
		matrices_draw(&direct_w, 4, 4, &rng);
		tonemat_svd(&direct_w, NULL, &sinr, &w);
		tonemat_mul(&h, &direct_w, &w);
		for (int steered = 0; steered < 2; steered++) {
			if (steered)
				steering_filter(steering, STEERING_WALSH, STEERING_DIRECT, false,
						&h, 4, NOISE, NULL, &sinr);
			else
				receiver_mmse(&h, NOISE, NULL, &sinr);
			own[steered] += sum_rate(4) / ROUNDS;
			common[steered] += common_rate(4) / ROUNDS;
		}
	}
	printf("4x4 eigenmodes: %.1f bit/s/Hz, %.1f at one rate; steered %.1f, %.1f at one rate\n",
	       own[0], common[0], own[1], common[1]);
	ck_assert_double_lt(own[1], 0.85 * own[0]);
	ck_assert_double_gt(common[1], 1.5 * common[0]);
	ck_assert_double_eq_tol(common[1], own[1], 0.01);
}

void add_tests(TCase *tests)
{
	tcase_add_checked_fixture(tests, set_up, NULL);
	tcase_add_loop_test(tests, matrices_are_unitary_and_load_antennas_equally, 0, 2);
	tcase_add_loop_test(tests, a_column_gathers_the_mean_gain_over_each_run, 0, 2);
	tcase_add_loop_test(tests, every_method_gives_the_same_unbiased_filter, 0, 2);
	tcase_add_test(tests, the_unsteered_sinrs_would_be_wrong);
	tcase_add_test(tests, the_iteration_solves_only_where_it_would_diverge);
	tcase_add_loop_test(tests, singular_channels_give_finite_filters, 0, 2);
	tcase_add_loop_test(tests, steering_raises_the_outage_rate, 0, 2);
	tcase_add_test(tests, over_eigenmodes_it_evens_out_streams_and_costs_rate);
}
