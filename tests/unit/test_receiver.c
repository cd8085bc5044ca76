// SPDX-License-Identifier: GPL-2.0-or-later
#include <lapacke.h>

#include "dsp/matrix/algebra.h"
#include "dsp/steering/receiver.h"
#include "tests/support/matrices.h"
#include "tests/support/test.h"

#define TONES 39
#define NOISE 0.05f

static struct tonemat h, w, modes, other;
static struct tonevals sinr;
static struct rng rng;

static void create(int tones)
{
	h = matrices_create(tones);
	w = matrices_create(tones);
	modes = matrices_create(tones);
	other = matrices_create(tones);
	ck_assert_int_eq(tonevals_init(&sinr, tones), 0);
	rng = rng_seed(2, 0);
}

static void on_all_shapes(int path, void (*check)(int antennas, int streams))
{
	create(TONES);
	if (test_use_path(path))
		for (int antennas = 1; antennas <= MAX_CHAINS; antennas++)
			for (int streams = 1; streams <= MAX_CHAINS; streams++)
				check(antennas, streams);
}

/* The unbiased form of (H^H H + load I)^-1 H^H, by LAPACK. */
static struct matrix exact_filter(struct matrix channel, double load)
{
	struct matrix filter = matrix_adjoint(channel), gram = matrix_mul(filter, channel), through;

	for (int i = 0; i < gram.rows; i++)
		gram.at[i][i] += load;
	ck_assert_int_eq(LAPACKE_zposv(LAPACK_ROW_MAJOR, 'L', gram.rows, filter.cols, gram.at[0],
				       MAX_CHAINS, filter.at[0], MAX_CHAINS),
			 0);
	through = matrix_mul(filter, channel);
	for (int i = 0; i < filter.rows; i++)
		for (int r = 0; r < filter.cols; r++)
			filter.at[i][r] /= through.at[i][i];
	return filter;
}

/* What stream @i gets behind @filter, by the definition. */
static double true_sinr(struct matrix filter, struct matrix channel, double noise, int i)
{
	struct matrix through = matrix_mul(filter, channel);
	double unwanted = 1e-300;

	for (int r = 0; r < filter.cols; r++)
		unwanted += noise * norm2(filter.at[i][r]);
	for (int j = 0; j < through.cols; j++)
		unwanted += j == i ? 0 : norm2(through.at[i][j]);
	return norm2(through.at[i][i]) / unwanted;
}

static void check_against_lapack(double load, double noise, double tolerance)
{
	for (int t = 0; t < TONES; t++) {
		struct matrix channel = matrix_of(&h, t), exact = exact_filter(channel, load);

		ck_assert_double_lt(matrix_distance(matrix_of(&w, t), exact),
				    tolerance * matrix_norm(exact));
		for (int i = 0; i < h.cols; i++)
			ck_assert_double_eq_tol(tonevals_row(&sinr, i)[t] /
							true_sinr(exact, channel, noise, i),
						1, tolerance);
	}
}

static void check_linear(int antennas, int streams)
{
	static const float scales[] = { 1, 1e-4f, 1e5f };

	for (size_t i = 0; i < ARRAY_SIZE(scales); i++) {
		float noise = NOISE * scales[i] * scales[i];

		matrices_draw(&h, antennas, streams, &rng);
		tonemat_scale(&h, scales[i]);
		receiver_mmse(&h, noise, &w, &sinr);
		check_against_lapack(noise, noise, 1e-3);
		receiver_mmse(&h, 1e8f * noise, &w, &sinr);
		check_against_lapack(1e8f * noise, 1e8f * noise, 1e-3);
		if (streams > antennas)
			continue;
		receiver_zf(&h, noise, &w, &sinr);
		check_against_lapack(0, noise, streams < antennas ? 5e-3 : 0.1);
	}
}

START_TEST(mmse_and_zf_agree_with_lapack)
{
	on_all_shapes(_i, check_linear);
}
END_TEST

static void check_sic(int antennas, int streams)
{
	matrices_draw(&h, antennas, streams, &rng);
	receiver_sic_sinr(&h, NOISE, &sinr);
	for (int t = 0; t < TONES; t++) {
		struct matrix left = matrix_of(&h, t);

		for (int i = 0; i < streams; i++) {
			double exact = true_sinr(exact_filter(left, NOISE), left, NOISE, 0);

			ck_assert_double_eq_tol(tonevals_row(&sinr, i)[t] / exact, 1, 2e-3);
			left.cols--;
			for (int r = 0; r < antennas; r++)
				memmove(left.at[r], left.at[r] + 1, left.cols * sizeof(**left.at));
		}
	}
}

START_TEST(sic_is_mmse_on_the_streams_that_are_left)
{
	on_all_shapes(_i, check_sic);
}
END_TEST

static void check_matched(int antennas, int streams)
{
	matrices_draw(&h, antennas, streams, &rng);
	matrices_draw(&modes, antennas, streams, &rng);
	receiver_matched(&h, &modes, NOISE, &w, &sinr);
	for (int t = 0; t < TONES; t++) {
		struct matrix channel = matrix_of(&h, t),
			      along = matrix_adjoint(matrix_of(&modes, t));
		struct matrix through = matrix_mul(matrix_of(&w, t), channel);

		for (int i = 0; i < streams; i++) {
			double exact = true_sinr(along, channel, NOISE, i);

			ck_assert_double_lt(cabs(through.at[i][i] - 1), 1e-3);
			ck_assert_double_eq_tol(tonevals_row(&sinr, i)[t] / exact, 1, 1e-3);
			ck_assert_double_eq_tol(
				true_sinr(matrix_of(&w, t), channel, NOISE, i) / exact, 1, 1e-3);
		}
	}
}

START_TEST(matched_filter_counts_the_leaks)
{
	on_all_shapes(_i, check_matched);
}
END_TEST

/* A rate chosen from an SINR that the filter does not deliver would lose its blocks. */
static void check_promises(float noise)
{
	ck_assert_msg(matrices_finite(&w), "%dx%d in noise of %g", h.rows, h.cols, noise);
	for (int t = 0; t < h.groups * LANES; t++)
		for (int i = 0; i < h.cols; i++) {
			float promised = tonevals_row(&sinr, i)[t];
			double given = true_sinr(matrix_of(&w, t), matrix_of(&h, t), noise, i);

			ck_assert(promised >= 0 && isfinite(promised));
			ck_assert_msg(promised < 3 * given + 3,
				      "%dx%d tone %d: %g promised, %g given", h.rows, h.cols, t,
				      promised, given);
		}
}

static void check_awkward(int antennas, int streams)
{
	static const float noises[] = { 0, 1e-8f, 1, 1e10f };

	matrices_draw_awkward(&h, antennas, streams, &rng);
	for (size_t i = 0; i < ARRAY_SIZE(noises); i++) {
		receiver_mmse(&h, noises[i], &w, &sinr);
		check_promises(noises[i]);
		receiver_zf(&h, noises[i], &w, &sinr);
		check_promises(noises[i]);
		receiver_matched(&h, &h, noises[i], &w, &sinr);
		check_promises(noises[i]);
	}
	tonemat_mul_adjoint(&other, &h, &h);
	receiver_whitener(&other, &w);
	ck_assert(matrices_finite(&w));
	tonemat_scale(&h, 1e30f);
	receiver_sic_sinr(&h, 0, &sinr);
	for (int t = 0; t < TONES; t++)
		ck_assert(isfinite(tonevals_row(&sinr, 0)[t]));
}

START_TEST(awkward_channels_give_finite_and_honest_results)
{
	on_all_shapes(_i, check_awkward);
}
END_TEST

static void check_whitener(int antennas, int sources)
{
	matrices_draw(&h, sources, antennas, &rng);
	tonemat_mul_adjoint(&other, &h, &h);
	tonemat_identity(&modes, antennas, antennas);
	tonemat_blend(&other, 1, &other, NOISE, &modes);
	receiver_whitener(&other, &w);
	for (int t = 0; t < TONES; t++) {
		struct matrix x = matrix_of(&w, t);
		struct matrix white =
			matrix_mul(matrix_mul(x, matrix_of(&other, t)), matrix_adjoint(x));

		ck_assert_double_lt(matrix_distance(white, matrix_identity(antennas)), 1e-3);
		for (int c = 1; c < antennas; c++)
			ck_assert(x.at[c - 1][c] == 0 && x.at[0][c] == 0);
	}
}

START_TEST(whitener_makes_noise_white)
{
	on_all_shapes(_i, check_whitener);
}
END_TEST

START_TEST(waterfill_levels_the_modes_that_it_uses)
{
	float power[4];

	waterfill((float[]){ 0.1f, 2, 0, 1 }, 4, 2.5f, power);
	ck_assert(power[0] == 0 && power[1] == 1.5f && power[2] == 0 && power[3] == 1);
	waterfill((float[]){ 1e-30f, 1e-31f }, 2, 1, power);
	ck_assert(power[0] == 1 && power[1] == 0);
	waterfill((float[]){ 0, 0 }, 2, 1, power);
	ck_assert(power[0] == 0.5f && power[1] == 0.5f);
}
END_TEST

#define DRAWS 200000
#define DRAWS_AT_ONCE 2000

enum scheme {
	EIGEN,
	WATERFILL,
	ZF,
	MMSE,
	SIC,
	SCHEMES
};

/* Mean bit/s/Hz of 4x4 Rayleigh channels: closed forms, but for water-filling, which is simulated.
 */
static const struct {
	double snr_db, bits[SCHEMES];
} capacities[] = {
	{ -10, { 0.527, 0.976, 0.141, 0.511, 0.527 } },
	{ 0, { 3.355, 4.215, 1.191, 2.907, 3.355 } },
	{ 10, { 10.941, 11.521, 6.047, 8.447, 10.941 } },
	{ 16, { 17.375, 17.642, 11.604, 13.274, 17.375 } },
	{ 20, { 22.139, 22.268, 16.104, 17.195, 22.139 } },
	{ 30, { 34.897, 34.905, 28.670, 28.917, 34.897 } },
};

/* Adds this batch to the mean, and returns how many of its draws fall below @outage. */
static int add_rates(double *mean, double outage)
{
	int below = 0;

	for (int t = 0; t < DRAWS_AT_ONCE; t++) {
		double product = 1;

		for (int i = 0; i < 4; i++)
			product *= 1 + tonevals_row(&sinr, i)[t];
		*mean += log2(product) / DRAWS;
		below += log2(product) < outage;
	}
	return below;
}

static void pour_water(void)
{
	for (int t = 0; t < DRAWS_AT_ONCE; t++) {
		float gain[4], power[4];

		for (int i = 0; i < 4; i++)
			gain[i] = tonevals_row(&sinr, i)[t];
		waterfill(gain, 4, 4, power);
		for (int i = 0; i < 4; i++)
			tonevals_row(&sinr, i)[t] *= power[i];
	}
}

START_TEST(mean_rates_match_the_closed_forms)
{
	double bits[ARRAY_SIZE(capacities)][SCHEMES] = { 0 }, zf_outage = 0, mmse_outage = 0;

	create(DRAWS_AT_ONCE);
	if (!test_use_path(_i))
		return;
	for (int drawn = 0; drawn < DRAWS; drawn += DRAWS_AT_ONCE) {
		matrices_draw(&h, 4, 4, &rng);
		tonemat_svd(&h, &modes, &sinr, &w);
		tonemat_mul(&other, &h, &w);
		for (size_t i = 0; i < ARRAY_SIZE(capacities); i++) {
			float noise = 4 / from_db(capacities[i].snr_db);
			bool outages = capacities[i].snr_db == 16;

			receiver_matched(&other, &modes, noise, NULL, &sinr);
			add_rates(&bits[i][EIGEN], 0);
			pour_water();
			add_rates(&bits[i][WATERFILL], 0);
			receiver_zf(&h, noise, NULL, &sinr);
			zf_outage += add_rates(&bits[i][ZF], outages ? 2 : 0);
			receiver_mmse(&h, noise, NULL, &sinr);
			mmse_outage += add_rates(&bits[i][MMSE], outages ? 7.5 : 0);
			receiver_sic_sinr(&h, noise, &sinr);
			add_rates(&bits[i][SIC], 0);
		}
	}
	for (size_t i = 0; i < ARRAY_SIZE(capacities); i++)
		for (int scheme = 0; scheme < SCHEMES; scheme++)
			ck_assert_double_eq_tol(bits[i][scheme], capacities[i].bits[scheme], 0.05);
	ck_assert_double_eq_tol(zf_outage / DRAWS, 0.022, 0.002);
	ck_assert_double_eq_tol(mmse_outage / DRAWS, 0.003, 0.001);
}
END_TEST

void add_tests(TCase *tests)
{
	tcase_add_loop_test(tests, mmse_and_zf_agree_with_lapack, 0, 3);
	tcase_add_loop_test(tests, sic_is_mmse_on_the_streams_that_are_left, 0, 3);
	tcase_add_loop_test(tests, matched_filter_counts_the_leaks, 0, 3);
	tcase_add_loop_test(tests, awkward_channels_give_finite_and_honest_results, 0, 3);
	tcase_add_loop_test(tests, whitener_makes_noise_white, 0, 3);
	tcase_add_test(tests, waterfill_levels_the_modes_that_it_uses);
	tcase_add_loop_test(tests, mean_rates_match_the_closed_forms, 0, 2);
}
