// SPDX-License-Identifier: GPL-2.0-or-later
#include "base/rng.h"
#include "phy/fec/fec.h"
#include "phy/fec/ldpc.h"
#include "phy/fec/qam.h"
#include "tests/support/test.h"

#define MAX_POINTS (1 << FEC_MAX_MODULATION)

static struct rng rng;
static float point_re[MAX_POINTS], point_im[MAX_POINTS];
static int8_t codeword[FEC_MAX_MODULATION * MAX_POINTS + LDPC_SLACK];

/* The max-log ratio of one bit, by a search over the constellation in point_re and point_im. */
static double exact_ratio(int points, int bit, double complex heard, double sinr)
{
	double nearest[2] = { INFINITY, INFINITY };

	for (int p = 0; p < points; p++)
		nearest[p >> bit & 1] =
			fmin(nearest[p >> bit & 1], norm2(heard - point_re[p] - I * point_im[p]));
	return sinr * (nearest[1] - nearest[0]);
}

/* The point that is next to the right of @p, or above it, or -1. */
static int neighbour(int points, int p, const float *along, const float *across)
{
	int next = -1;

	for (int q = 0; q < points; q++)
		if (across[q] == across[p] && along[q] > along[p] &&
		    (next < 0 || along[q] < along[next]))
			next = q;
	return next;
}

static void check_constellation(int modulation)
{
	const int points = 1 << modulation;
	double power = 0;
	int gray_steps = 0;

	for (int i = 0; i < modulation * points; i++)
		codeword[i] = -(i % points >> i / points & 1);
	SIMD_PICK_WIDE(qam_kernels)->map(modulation, points, codeword, point_re, point_im);
	for (int p = 0; p < points; p++) {
		int right = neighbour(points, p, point_re, point_im);
		int above = neighbour(points, p, point_im, point_re);

		power += norm2(point_re[p] + I * point_im[p]) / points;
		gray_steps += right >= 0 && __builtin_popcount(p ^ right) == 1;
		gray_steps += above >= 0 && __builtin_popcount(p ^ above) == 1;
	}
	ck_assert_double_eq_tol(power, 1, 1e-5);
	ck_assert_int_eq(gray_steps, 2 * (points - (1 << modulation / 2)));
}

static void check_ratios(int modulation)
{
	enum {
		SYMBOLS = 150
	};
	float re[SYMBOLS], im[SYMBOLS], sinr[SYMBOLS];

	for (int k = 0; k < SYMBOLS; k++) {
		re[k] = rng_uniform(&rng, -1.3, 1.3);
		im[k] = rng_uniform(&rng, -1.3, 1.3);
		sinr[k] = rng_uniform(&rng, 0.25, 1) * (1 << modulation);
	}
	SIMD_PICK_WIDE(qam_kernels)->demap(modulation, SYMBOLS, re, im, sinr, codeword);
	for (int i = 0; i < modulation * SYMBOLS; i++) {
		int k = i % SYMBOLS;
		double exact =
			exact_ratio(1 << modulation, i / SYMBOLS, re[k] + I * im[k], sinr[k]);

		exact = CLAMP(exact, -9, 9);
		ck_assert_double_eq_tol(CLAMP((double)codeword[i] / LDPC_NAT, -9, 9), exact,
					0.4 + (modulation > 4) * 0.5 * fabs(exact));
	}
}

START_TEST(qam_is_gray_and_demaps_by_distance)
{
	rng = rng_seed(0, 0);
	if (!test_use_path(_i))
		return;
	for (int modulation = 2; modulation <= FEC_MAX_MODULATION; modulation += 2) {
		check_constellation(modulation);
		check_ratios(modulation);
	}
}
END_TEST

void add_tests(TCase *tests)
{
	tcase_add_loop_test(tests, qam_is_gray_and_demaps_by_distance, 0, 3);
}
