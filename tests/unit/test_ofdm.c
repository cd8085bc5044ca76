// SPDX-License-Identifier: GPL-2.0-or-later
/* The modulator and the demodulator against their defining sums, in double precision. */
#include "base/rng.h"
#include "phy/ofdm.h"
#include "tests/support/matrices.h"
#include "tests/support/test.h"

#define MAX_PREFIX 129
#define GUARD 0x5a5a

static const struct image_filter filters[] = {
	{ .on = false },
	{ { 0.01f, -0.02f, 0.03f, 0.05f, -0.04f, 0.015f, -0.005f }, 0.06f, true },
};

static void draw(struct ofdm_symbol *symbol, struct rng *rng)
{
	*symbol = (struct ofdm_symbol){ 0 };
	for (int t = 0; t < OFDM_TONES; t++)
		ofdm_set(symbol, t, rng_complex(rng));
}

static double complex with_image(const double complex *x, const struct image_filter *image)
{
	double complex sum = x[0] + I * image->cross * conj(x[0]);

	for (int k = -IMAGE_REACH; k <= IMAGE_REACH; k++)
		sum += image->tap[IMAGE_REACH + k] * conj(x[k]);
	return sum;
}

static void check_modulator(const struct ofdm *ofdm, int prefix, double offset, float gain,
			    const struct image_filter *image)
{
	double complex room[MAX_PREFIX + OFDM_SIZE + 2 * IMAGE_REACH] = { 0 };
	double complex *body = room + MAX_PREFIX + IMAGE_REACH;
	int16_t iq[MAX_PREFIX + OFDM_SIZE + 2][2] = { { GUARD, GUARD } };
	struct rng rng = rng_seed(1, prefix);
	struct ofdm_carrier carrier;
	struct ofdm_symbol symbol;
	double worst = 0;

	draw(&symbol, &rng);
	for (int n = -prefix - IMAGE_REACH; n < OFDM_SIZE; n++)
		for (int t = 0; t < OFDM_TONES; t++)
			body[n] += gain * OFDM_TX_RMS / sqrt(OFDM_TONES) * ofdm_get(&symbol, t) *
				   phasor(2 * M_PI * (ofdm_freq[t] * n + offset * (n - 128)));
	iq[1 + prefix + OFDM_SIZE][0] = GUARD;
	ofdm_carrier_init(&carrier, gain, offset);
	ofdm_modulate(ofdm, &symbol, &carrier, image, prefix, iq[1]);
	for (int n = -prefix; n < OFDM_SIZE; n++) {
		double complex wanted = with_image(body + n, image);
		const int16_t *got = iq[1 + prefix + n];

		worst = fmax(worst, fabs(got[0] - CLAMP(creal(wanted), INT16_MIN, INT16_MAX)));
		worst = fmax(worst, fabs(got[1] - CLAMP(cimag(wanted), INT16_MIN, INT16_MAX)));
	}
	ck_assert_double_lt(worst, 0.52);
	ck_assert(iq[0][1] == GUARD && iq[1 + prefix + OFDM_SIZE][0] == GUARD);
}

START_TEST(samples_are_the_rounded_sum_of_the_tones)
{
	static const int prefixes[] = { 0, 15, 16, 33, MAX_PREFIX };
	struct ofdm *ofdm = ofdm_create();

	for (size_t p = 0; test_use_path(_i) && p < ARRAY_SIZE(prefixes); p++)
		for (int kind = 0; kind < 4; kind++)
			/* The higher gain clips. */
			check_modulator(ofdm, prefixes[p], kind % 2 * 0.0123, p == 2 ? 6 : 1,
					&filters[kind / 2]);
	ofdm_destroy(ofdm);
}
END_TEST

static void check_demodulator(const struct ofdm *ofdm, const struct image_filter *image,
			      bool mirror)
{
	const double offset = -0.007;
	int16_t iq[OFDM_SIZE + 2 * IMAGE_REACH][2];
	double complex room[ARRAY_SIZE(iq)], *x = room + IMAGE_REACH;
	struct ofdm_input input = { iq[IMAGE_REACH], 300 - 200 * I, image, mirror };
	struct rng rng = rng_seed(2, mirror);
	struct ofdm_symbol weight, got;
	struct ofdm_spin spin;

	for (size_t n = 0; n < ARRAY_SIZE(iq); n++) {
		iq[n][0] = n == 50 ? INT16_MAX : (int)rng_below(&rng, 20000) - 10000;
		iq[n][1] = n == 99 ? INT16_MIN : (int)rng_below(&rng, 20000) - 10000;
		room[n] = iq[n][0] + I * iq[n][1] - input.dc;
	}
	draw(&weight, &rng);
	ofdm_spin_init(&spin, offset);
	ck_assert_int_eq(ofdm_demodulate(ofdm, &input, &spin, &weight, &got), 2);
	for (int t = 0; t < OFDM_TONES; t++) {
		double complex sum = 0;

		for (int n = 0; n < OFDM_SIZE; n++)
			sum += (mirror ? conj(x[n]) : with_image(x + n, image)) *
			       phasor(-2 * M_PI * (ofdm_freq[t] * n + offset * (n - 128)));
		sum *= ofdm_get(&weight, t) * sqrt(OFDM_TONES) / (OFDM_TX_RMS * OFDM_SIZE);
		ck_assert_double_lt(cabs(ofdm_get(&got, t) - sum), 1e-5);
	}
	for (int t = OFDM_TONES; t < OFDM_GROUPS * LANES; t++)
		ck_assert(ofdm_get(&got, t) == 0);
}

START_TEST(tones_are_the_weighted_transform_of_the_samples)
{
	struct ofdm *ofdm = ofdm_create();

	for (int kind = 0; test_use_path(_i) && kind < 4; kind++)
		check_demodulator(ofdm, &filters[kind / 2], kind % 2);
	ofdm_destroy(ofdm);
}
END_TEST

START_TEST(mixing_is_a_product_on_each_tone)
{
	struct tonemat m = matrices_create(OFDM_TONES);
	struct ofdm_symbol in[MAX_CHAINS], out[MAX_CHAINS], turn;
	struct rng rng = rng_seed(3, 0);
	double worst = 0;

	for (int shape = 0; test_use_path(_i) && shape < MAX_CHAINS * MAX_CHAINS; shape++) {
		matrices_draw(&m, 1 + shape / MAX_CHAINS, 1 + shape % MAX_CHAINS, &rng);
		draw(&turn, &rng);
		for (int c = 0; c < m.cols; c++)
			draw(&in[c], &rng);
		ofdm_mix(out, &m, in, shape % 3 ? &turn : NULL);
		for (int i = 0; i < m.rows * OFDM_TONES; i++) {
			const int r = i / OFDM_TONES, t = i % OFDM_TONES;
			double complex sum = 0;

			for (int c = 0; c < m.cols; c++)
				sum += tonemat_get(&m, t, r, c) * ofdm_get(&in[c], t);
			sum *= shape % 3 ? ofdm_get(&turn, t) : 1;
			worst = fmax(worst, cabs(ofdm_get(&out[r], t) - sum));
		}
	}
	ck_assert_double_lt(worst, 1e-5);
	tonemat_free(&m);
}
END_TEST

void add_tests(TCase *tests)
{
	tcase_add_loop_test(tests, samples_are_the_rounded_sum_of_the_tones, 0, 3);
	tcase_add_loop_test(tests, tones_are_the_weighted_transform_of_the_samples, 0, 3);
	tcase_add_loop_test(tests, mixing_is_a_product_on_each_tone, 0, 3);
}
