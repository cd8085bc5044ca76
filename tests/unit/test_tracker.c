// SPDX-License-Identifier: GPL-2.0-or-later
#include "base/rng.h"
#include "phy/rx/tracker.h"
#include "phy/sequences.h"
#include "tests/support/test.h"

#define SYMBOLS 60
#define SYMBOL 288
#define FIRST 8
#define ORIGIN (5.5 * SYMBOL)
#define SNR 1e4

/* What is left of the offsets at @position, when the estimate at ORIGIN used @guess. */
static struct drift true_drift(const struct tracker *guess, const struct tracker *truth,
			       int position)
{
	double before = ORIGIN, since = position * SYMBOL - before;

	return (struct drift){
		2 * M_PI * (guess->carrier.value * before + truth->carrier.value * since),
		guess->clock.value * before + truth->clock.value * since
	};
}

static struct pilot_match hear(struct drift drift, int position, struct rng *rng)
{
	struct pilot_match match = { .expected = vf_splat(SNR), .position = position * SYMBOL };

	for (int p = 0; p < OFDM_PILOTS; p++) {
		double angle =
			drift.phase - 2 * M_PI * ofdm_freq[ofdm_pilot_tones[p]] * drift.delay;
		double complex heard = sqrt(SNR) * phasor(angle) + rng_complex(rng);

		match.product.re[p] = sqrt(SNR) * creal(heard);
		match.product.im[p] = sqrt(SNR) * cimag(heard);
		match.heard += norm2(heard);
	}
	return match;
}

/* Both offsets turn the pilots several times within the burst. */
START_TEST(one_burst_gives_each_symbols_drift)
{
	const double sign = _i ? -1 : 1;
	const struct tracker truth = { .carrier.value = sign * 3.1e-3,
				       .clock.value = sign * 150e-6 };
	struct pilot_match match[SYMBOLS];
	struct rng rng = rng_seed(1, _i);
	struct tracker tracker, guess;
	struct tracker_fit fit;

	tracker_start(&tracker, sign * 3e-3);
	guess = tracker;
	for (int i = 0; i < SYMBOLS; i++)
		match[i] = hear(true_drift(&guess, &truth, FIRST + i), FIRST + i, &rng);
	tracker_fit(&tracker, match, SYMBOLS, ORIGIN, 1, &fit);
	for (int i = 0; i < SYMBOLS; i++) {
		struct drift drift = true_drift(&guess, &truth, FIRST + i);

		ck_assert_double_eq_tol(fit.drift[i].phase, drift.phase, 0.005);
		ck_assert_double_eq_tol(fit.drift[i].delay, drift.delay, 0.002);
	}
	ck_assert_double_eq_tol(tracker.carrier.value, truth.carrier.value, 1e-7);
	ck_assert_double_eq_tol(tracker.clock.value, truth.clock.value, 0.1e-6);
	ck_assert_double_lt(fit.noise, 1.2);
}
END_TEST

START_TEST(pilots_are_balanced_qpsk)
{
	const int count = BURST_MAX_SYMBOLS * MAX_CHAINS * OFDM_PILOTS;
	int quadrant[4] = { 0 };

	for (int i = 0; i < count; i++) {
		struct vcomplex pilots =
			burst_pilots(i / OFDM_PILOTS / MAX_CHAINS, i / OFDM_PILOTS % MAX_CHAINS);
		float re = pilots.re[i % OFDM_PILOTS], im = pilots.im[i % OFDM_PILOTS];

		ck_assert(fabsf(re) == (float)M_SQRT1_2 && fabsf(im) == (float)M_SQRT1_2);
		quadrant[(re < 0) + 2 * (im < 0)]++;
	}
	for (int q = 0; q < 4; q++)
		ck_assert_double_eq_tol((double)quadrant[q] / count, 0.25, 0.02);
}
END_TEST

void add_tests(TCase *tests)
{
	tcase_add_loop_test(tests, one_burst_gives_each_symbols_drift, 0, 2);
	tcase_add_test(tests, pilots_are_balanced_qpsk);
}
