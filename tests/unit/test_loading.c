// SPDX-License-Identifier: GPL-2.0-or-later
#include "base/rng.h"
#include "mac/peer/loading.h"
#include "tests/support/test.h"

#define STREAMS 3

static struct required_power flat_streams(struct rng *rng)
{
	struct required_power required = { 0 };

	for (int i = 0; i < STREAMS; i++) {
		double snr_db = rng_uniform(rng, 2, 26);

		for (int r = 0; r < RATE_COUNT; r++)
			required.db[i][r] = rates[r].threshold_db - snr_db;
	}
	return required;
}

static double exhaustive_bits(const struct required_power *required)
{
	double best = 0;

	for (int n = 0; n < RATE_COUNT * RATE_COUNT * RATE_COUNT; n++) {
		double power = 0, bits = 0;

		for (int i = 0, rest = n; i < STREAMS; i++, rest /= RATE_COUNT) {
			power +=
				from_db(fmax(required->db[i][rest % RATE_COUNT], LOADING_LEAST_DB));
			bits += rate_bits(rest % RATE_COUNT);
		}
		if (power <= STREAMS)
			best = fmax(best, bits);
	}
	return best;
}

START_TEST(moving_power_comes_close_to_an_exhaustive_search)
{
	struct rng rng = rng_seed(1, 0);
	double moved = 0, equal = 0, best = 0;

	for (int trial = 0; trial < 300; trial++) {
		struct required_power required = flat_streams(&rng);
		struct loading loading;
		double power = 0;

		loading_choose(&loading, &required, STREAMS,
			       (struct loading_rules){ .fixed_rate = -1 });
		equal += loading.bits;
		loading_choose(&loading, &required, STREAMS,
			       (struct loading_rules){ .fixed_rate = -1, .move_power = true });
		moved += loading.bits;
		best += exhaustive_bits(&required);
		for (int i = 0; i < STREAMS; i++) {
			ck_assert_double_ge(loading.power_db[i] + 1e-4,
					    required.db[i][rate_for_snr(loading.snr_db[i])]);
			power += from_db(loading.power_db[i]);
		}
		ck_assert_double_eq_tol(power, STREAMS, 1e-6);
	}
	ck_assert_double_gt(moved, 0.99 * best);
	ck_assert_double_lt(equal, 0.98 * best);
}
END_TEST

START_TEST(a_common_rate_is_that_of_the_weakest_stream)
{
	struct rng rng = rng_seed(2, 0);
	struct required_power required = flat_streams(&rng);
	struct loading loading;
	float weakest = INFINITY;

	for (int i = 0; i < STREAMS; i++)
		weakest = fminf(weakest, rates[0].threshold_db - required.db[i][0]);
	loading_choose(&loading, &required, STREAMS,
		       (struct loading_rules){ .fixed_rate = -1, .common_rate = true });
	for (int i = 0; i < STREAMS; i++)
		ck_assert_int_eq(rate_for_snr(loading.snr_db[i]), rate_for_snr(weakest));
}
END_TEST

void add_tests(TCase *tests)
{
	tcase_add_test(tests, moving_power_comes_close_to_an_exhaustive_search);
	tcase_add_test(tests, a_common_rate_is_that_of_the_weakest_stream);
}
