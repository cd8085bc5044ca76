// SPDX-License-Identifier: GPL-2.0-or-later
#include "base/rng.h"
#include "rf/agc.h"
#include "rf/backoff.h"
#include "rf/turn.h"
#include "tests/support/test.h"

#define STEP 16
#define FRAME 80000
#define SECOND 20000000

static double convert(double x)
{
	return CLAMP(STEP * round(x / STEP), -32768, 32768 - STEP);
}

START_TEST(the_level_is_measured_far_into_clipping)
{
	const double level = -60 + 10 * _i, rms = 32768 * sqrt(from_db(level));
	struct rng rng = rng_seed(1, _i);
	int16_t iq[2 * LEVEL_SAMPLES];
	double mean = 0;

	for (int block = 0; block < 50; block++) {
		for (int i = 0; i < 2 * LEVEL_SAMPLES; i++)
			iq[i] = convert(200 + rms * M_SQRT1_2 * rng_normal(&rng));
		mean += level_measure(iq, STEP) / 50;
	}
	ck_assert_double_eq_tol(mean, level, 0.4);
}
END_TEST

START_TEST(the_distortion_of_clipping_matches_a_simulation)
{
	const double level = -4 + 4 * _i, sigma = sqrt(from_db(level) / 2);
	struct rng rng = rng_seed(2, _i);
	double xx = 0, xy = 0, yy = 0;

	for (int i = 0; i < 200000; i++) {
		double x = sigma * rng_normal(&rng), y = CLAMP(x, -1, 1);

		xx += x * x;
		xy += x * y;
		yy += y * y;
	}
	ck_assert_double_eq_tol(to_db(level_clipping(level)), to_db(xx * yy / (xy * xy) - 1), 0.3);
}
END_TEST

/* Two chains behind ideal gains. */
struct bench {
	struct agc agc;
	struct agc_track track;
	float gain[MAX_CHAINS];
	uint64_t now;
	int steps;
};

/* One frame, with the levels that the signal and the noise have at a gain of 0 dB. */
static void frame(struct bench *b, float first, float second, float noise)
{
	struct agc_input in = { b->now += FRAME, STEP, { -40, 60, 1 }, b->gain, { 0 } };
	float level[] = { first + b->gain[0], second + b->gain[1] }, wanted[MAX_CHAINS];

	if (!b->agc.chains)
		agc_restart(&b->agc, 2, 0);
	for (int c = 0; c < 2; c++)
		in.noise[c] = to_db(from_db(noise + b->gain[c]) + from_db(level_of_rounding(STEP)));
	agc_hear_silence(&b->agc, in.noise);
	agc_hear_signal(&b->agc, &b->track, level, b->now);
	if (!agc_decide(&b->agc, &in, wanted))
		return;
	b->gain[0] = wanted[0];
	b->gain[1] = wanted[1];
	b->steps++;
	agc_restart(&b->agc, 2, b->now);
}

START_TEST(a_level_that_swings_by_ten_db_causes_no_hunting)
{
	struct bench b = { 0 };
	int early = 0;

	while (b.now < 50ULL * SECOND) {
		float level = -50 + 5 * sin(2 * M_PI * b.now / (SECOND / (0.2 + _i)));

		frame(&b, level, level, -100);
		early = b.now < 10ULL * SECOND ? b.steps : early;
	}
	ck_assert_int_le(b.steps, 5);
	ck_assert_int_eq(b.steps, early);
	ck_assert_float_eq_tol(b.gain[0], 32, 4);
}
END_TEST

START_TEST(short_bursts_do_not_move_the_gain_but_a_lasting_rise_does)
{
	struct bench b = { 0 };

	for (int i = 0; i < 300; i++)
		frame(&b, i % 3 ? 10 : -20, -20, -45);
	ck_assert_int_eq(b.steps, 0);
	frame(&b, 10, -20, -45);
	ck_assert_int_eq(b.steps, 1);
	ck_assert_float_eq_tol(b.gain[0], -26, 1);
}
END_TEST

START_TEST(a_weak_chain_gets_more_gain_within_a_bound)
{
	struct bench b = { 0 };

	for (int i = 0; i < 1000; i++)
		frame(&b, -40, _i ? -90 : -54, -100);
	ck_assert_float_eq_tol(b.gain[0], 24, 1);
	ck_assert_float_eq_tol(b.gain[1] - b.gain[0], _i ? 12 : 8, 1.1);
	ck_assert_int_le(b.steps, 2);
}
END_TEST

START_TEST(the_turn_of_each_chain_is_found_whatever_the_timing)
{
	const double complex truth[] = { 1.05 * phasor(2.5), phasor(-3), 0.95 * phasor(0.4) };
	struct rng rng = rng_seed(3, 0);
	struct tonemat before, after;
	float complex factor[MAX_CHAINS];

	ck_assert(!tonemat_init(&before, 3, 2, 242) && !tonemat_init(&after, 3, 2, 242));
	for (int moved = 0; moved < 2; moved++) {
		for (int i = 0; i < 242 * 6; i++) {
			double complex h = rng_complex(&rng), change = rng_complex(&rng);

			tonemat_set(&before, i / 6, i % 3, i % 2, h);
			tonemat_set(&after, i / 6, i % 3, i % 2,
				    truth[i % 3] * phasor(0.05 * (i - i % 6)) * h +
					    0.3 * moved * change);
		}
		ck_assert_double_eq_tol(turn_measure(&before, &after, factor), 0.076 * moved, 0.01);
		for (int r = 1; r < 3; r++)
			ck_assert_double_lt(cabs(factor[r] / factor[0] - truth[r] / truth[0]),
					    moved ? 0.06 : 1e-4);
	}
	tonemat_free(&before);
	tonemat_free(&after);
}
END_TEST

/* The distortion of a Gaussian signal that is clipped @headroom_db above its mean power. */
static double limiter(double headroom_db)
{
	return level_clipping(-headroom_db) + 1e-5;
}

/* Runs for 10 s at an SNR of 30 dB. Returns the share of the time spent in trials. */
static double settle(struct backoff *backoff, uint64_t *now, double headroom_db, double fixed)
{
	int trials = 0;

	for (int i = 0; i < 500 || backoff->trying; i++) {
		double share = limiter(headroom_db + backoff->db) + fixed;
		struct backoff_report report = { backoff->db, to_db(share),
						 to_db(share) + 30 - backoff->db };

		backoff_hear(backoff, &report, *now += 5ULL * FRAME);
		trials += backoff->trying;
	}
	return trials / 500.0;
}

START_TEST(the_back_off_finds_the_best_power_and_returns)
{
	const double headroom_db = -6 + 2 * _i;
	struct backoff backoff = { 0 };
	double least = INFINITY;
	uint64_t now = 0;

	for (int db = 0; db <= BACKOFF_MOST_DB; db++)
		least = fmin(least, limiter(headroom_db + db) + from_db(db - 30));
	ck_assert_double_lt(settle(&backoff, &now, headroom_db, 0), 0.03);
	ck_assert_double_lt(
		to_db((limiter(headroom_db + backoff.db) + from_db(backoff.db - 30)) / least), 0.7);
	settle(&backoff, &now, 30, 0);
	ck_assert_int_eq(backoff.db, 0);
}
END_TEST

START_TEST(errors_that_follow_the_signal_keep_the_full_power)
{
	struct backoff backoff = { 0 };
	uint64_t now = 0;

	ck_assert_double_lt(settle(&backoff, &now, 30, 0.01), 0.02);
	ck_assert_int_eq(backoff.db, 0);
}
END_TEST

void add_tests(TCase *tests)
{
	tcase_add_loop_test(tests, the_level_is_measured_far_into_clipping, 0, 8);
	tcase_add_loop_test(tests, the_distortion_of_clipping_matches_a_simulation, 0, 3);
	tcase_add_loop_test(tests, a_level_that_swings_by_ten_db_causes_no_hunting, 0, 3);
	tcase_add_test(tests, short_bursts_do_not_move_the_gain_but_a_lasting_rise_does);
	tcase_add_loop_test(tests, a_weak_chain_gets_more_gain_within_a_bound, 0, 2);
	tcase_add_test(tests, the_turn_of_each_chain_is_found_whatever_the_timing);
	tcase_add_loop_test(tests, the_back_off_finds_the_best_power_and_returns, 0, 5);
	tcase_add_test(tests, errors_that_follow_the_signal_keep_the_full_power);
}
