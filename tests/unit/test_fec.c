// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/fec/crc.h"
#include "phy/fec/rates.h"
#include "tests/support/awgn.h"
#include "tests/support/test.h"

#define QAM64_5_6 rate_by_number(9)

static struct awgn *awgn;

static bool begin(int path)
{
	awgn = awgn_create(path);
	return test_use_path(path);
}

START_TEST(crc_gives_the_published_values)
{
	uint8_t rising[32];

	if (!begin(_i))
		return;
	for (int i = 0; i < 32; i++)
		rising[i] = i;
	/* The catalogue's check value, and an example of RFC 3720. */
	ck_assert_uint_eq((*SIMD_PICK(crc32c))((const uint8_t *)"123456789", 9), 0xe3069283);
	ck_assert_uint_eq((*SIMD_PICK(crc32c))(rising, 32), 0x46dd794e);
}
END_TEST

START_TEST(every_size_comes_through_at_the_highest_rate)
{
	if (!begin(_i))
		return;
	for (int bytes = 1; bytes <= FEC_MAX_BYTES; bytes++)
		for (int modulation = 2; modulation <= FEC_MAX_MODULATION; modulation += 2) {
			int bits = 8 * (bytes + FEC_CRC_BYTES);
			int symbols = bytes < 40 ? DIV_ROUND_UP(9 * bits, 8 * modulation) :
						   DIV_ROUND_UP(12 * bits, 11 * modulation);

			awgn_set(awgn,
				 (struct fec_block){ bytes, modulation, symbols, bytes % 256 }, 50);
			ck_assert_msg(!awgn_losses(awgn, 1, 1), "%d bytes, %d bits a symbol", bytes,
				      modulation);
		}
}
END_TEST

START_TEST(silence_and_noise_never_pass)
{
	if (!begin(_i))
		return;
	for (int bytes = 1; bytes <= FEC_MAX_BYTES; bytes += 1 + bytes / 16)
		for (int noisy = 0; noisy < 2; noisy++) {
			struct fec_block block = { bytes, 2 + 2 * (bytes % 6), 30 + 6 * bytes, 0 };

			awgn_set(awgn, block, 10);
			for (int i = 0; i < block.symbols; i++) {
				double complex z = noisy ? rng_complex(&awgn->rng) : 0;

				awgn->re[i] = creal(z);
				awgn->im[i] = cimag(z);
			}
			ck_assert(!awgn_receive(awgn));
		}
}
END_TEST

START_TEST(scramblers_whiten_and_tell_blocks_apart)
{
	struct fec_block block = awgn_full_block(QAM64_5_6);
	double complex mean = 0;
	double power = 0;

	if (!begin(_i))
		return;
	awgn_set(awgn, block, 30);
	fec_encode(awgn->fec, &block, awgn->sent, awgn->re, awgn->im);
	for (int i = 0; i < block.symbols; i++) {
		mean += (awgn->re[i] + I * awgn->im[i]) / block.symbols;
		power += norm2(awgn->re[i] + I * awgn->im[i]) / block.symbols;
	}
	ck_assert_double_lt(cabs(mean), 0.08);
	ck_assert_double_eq_tol(power, 1, 0.06);
	ck_assert(awgn_receive(awgn));
	awgn->block.scrambler++;
	ck_assert(!awgn_receive(awgn));
}
END_TEST

/* At most 1 % of losses, with room for chance. "make thresholds" measures more finely. */
static void expect_delivery(int blocks)
{
	ck_assert_int_le(awgn_losses(awgn, blocks, blocks),
			 blocks / 100.0 + 3 * sqrt(blocks / 100.0));
}

START_TEST(released_numbers_keep_their_rates)
{
	/* The SNR is the published table's, or 1.5 dB above the limit of bit-interleaved QAM. */
	static const struct rate released[] = {
		{ 2, 1, 3, -0.76, 0 },	 { 2, 1, 2, 1.5, 1 },	  { 2, 3, 4, 4.4, 2 },
		{ 4, 1, 2, 6.4, 3 },	 { 4, 5, 8, 8.35, 4 },	  { 4, 3, 4, 10.4, 5 },
		{ 6, 7, 12, 12.3, 6 },	 { 6, 2, 3, 14.15, 7 },	  { 6, 3, 4, 15.55, 8 },
		{ 6, 5, 6, 17.35, 9 },	 { 8, 3, 4, 20.75, 10 },  { 8, 5, 6, 22.84, 11 },
		{ 10, 3, 4, 25.54, 12 }, { 10, 5, 6, 27.98, 13 },
	};

	for (const struct rate *old = released; old < released + ARRAY_SIZE(released); old++) {
		const struct rate *now = &rates[rate_by_number(old->number)];

		ck_assert(now->modulation == old->modulation && now->numerator == old->numerator &&
			  now->denominator == old->denominator);
		ck_assert_float_le(now->threshold_db, old->threshold_db);
	}
	for (int number = 0; number < RATE_COUNT; number++)
		ck_assert_int_eq(rate_number(rate_by_number(number)), number);
	ck_assert_int_eq(rate_by_number(RATE_COUNT), -1);
	ck_assert_int_eq(rate_number(rate_by_number(-1)), -1);
}
END_TEST

/* The paths take the rows in turn. */
START_TEST(thresholds_hold_and_are_tight)
{
	if (!begin(_i))
		return;
	for (int r = _i; r < RATE_COUNT; r += 3) {
		awgn_set(awgn, awgn_full_block(r), rates[r].threshold_db);
		expect_delivery(500);
		awgn_set(awgn, awgn_full_block(r), rates[r].threshold_db - 0.4);
		ck_assert_int_gt(awgn_losses(awgn, 50, 5), 5);
	}
}
END_TEST

START_TEST(short_blocks_gain_from_every_symbol)
{
	if (!begin(_i))
		return;
	for (int symbols = 234; symbols <= FEC_MAX_SYMBOLS; symbols *= 4) {
		awgn_set(awgn, (struct fec_block){ 12, 2, symbols, 0 },
			 -0.8 - to_db(symbols / 234.0));
		expect_delivery(500);
	}
}
END_TEST

START_TEST(a_wrong_sinr_costs_little)
{
	static const float errors_db[] = { -3, 3, 40 }, margins_db[] = { 1, 0.7, 1.5 };

	if (!begin(_i))
		return;
	for (size_t e = 0; e < ARRAY_SIZE(errors_db); e++) {
		awgn_set(awgn, awgn_full_block(QAM64_5_6),
			 rates[QAM64_5_6].threshold_db + margins_db[e]);
		for (int i = 0; i < awgn->block.symbols; i++)
			awgn->sinr[i] *= from_db(errors_db[e]);
		expect_delivery(200);
	}
}
END_TEST

/* Two tones of a symbol have 22 dB more noise than the receiver is told. */
START_TEST(a_few_outliers_lose_no_block)
{
	if (!begin(_i))
		return;
	for (int r = 0; r < RATE_COUNT; r += 5) {
		awgn_set(awgn, awgn_full_block(r), rates[r].threshold_db + 6);
		for (int i = 0; i < awgn->block.symbols; i += 117)
			awgn->deviation[i] *= 12;
		expect_delivery(100);
	}
}
END_TEST

/*
 * Rayleigh tones, @margin_db stronger than where their effective SNR first admits @rate. The block
 * has the rate that is chosen there, which can be a higher one of a denser modulation.
 */
static void fade(int rate, double margin_db)
{
	enum {
		TONES = 234
	};
	float *sinr = awgn->sinr;

	for (int t = 0; t < TONES; t++)
		sinr[t] = norm2(rng_complex(&awgn->rng));
	for (int step = 0; step <= 12; step++) {
		int chosen = rate_for_snr(rate_effective_snr(sinr, TONES));
		bool admitted = chosen >= rate;
		float gain =
			from_db(step == 12 ? margin_db : (admitted ? -25.0 : 25.0) / (1 << step));

		if (admitted)
			awgn->block = awgn_full_block(chosen);
		for (int t = 0; t < TONES; t++)
			sinr[t] *= gain;
	}
	for (int i = 0; i < awgn->block.symbols; i++) {
		sinr[i] = sinr[i % TONES];
		awgn->deviation[i] = sqrtf(0.5f / sinr[i]);
	}
}

START_TEST(effective_snr_predicts_faded_blocks)
{
	begin(simd_avx2 ? SIMD_PATH_AVX2 : SIMD_PATH_PORTABLE);
	for (int r = 0; r < RATE_COUNT; r++) {
		fade(r, 0.4);
		expect_delivery(200);
		fade(r, -0.6);
		ck_assert_int_gt(awgn_losses(awgn, 50, 5), 5);
	}
}
END_TEST

START_TEST(effective_snr_of_flat_tones_is_their_own)
{
	for (int tenths = -600; tenths < 700; tenths += 3) {
		float sinr = from_db(tenths / 10.0);

		ck_assert_float_eq_tol(rate_effective_snr((float[]){ sinr, sinr, sinr }, 3),
				       tenths / 10.0, 0.01);
	}
	ck_assert(isfinite(rate_effective_snr((float[]){ NAN, -1, INFINITY, 0 }, 4)));
	ck_assert_int_eq(rate_for_snr(NAN), -1);
	for (int r = 0; r < RATE_COUNT; r++) {
		ck_assert_int_eq(rate_for_snr(rates[r].threshold_db), r);
		ck_assert_int_eq(rate_for_snr(rates[r].threshold_db - 0.01f), r - 1);
		ck_assert(!r || rate_bits(r) > rate_bits(r - 1));
	}
}
END_TEST

START_TEST(shortfall_is_the_gain_at_which_faded_blocks_arrive)
{
	float shortfall_db[RATE_COUNT], weaker[234];

	begin(simd_avx2 ? SIMD_PATH_AVX2 : SIMD_PATH_PORTABLE);
	for (int r = 0; r < RATE_COUNT; r++) {
		fade(r, 0);
		for (size_t t = 0; t < ARRAY_SIZE(weaker); t++)
			weaker[t] = awgn->sinr[t] / from_db(4);
		rate_shortfalls(weaker, ARRAY_SIZE(weaker), shortfall_db);
		/* fade() stops where this rate or any higher one first holds. */
		for (int higher = r + 1; higher < RATE_COUNT; higher++)
			shortfall_db[r] = fminf(shortfall_db[r], shortfall_db[higher]);
		ck_assert_float_eq_tol(shortfall_db[r], 4, 0.1);
	}
	rate_shortfalls((float[]){ 10, 10 }, 2, shortfall_db);
	for (int r = 0; r < RATE_COUNT; r++)
		ck_assert_float_eq_tol(shortfall_db[r], rates[r].threshold_db - 10, 0.02);
}
END_TEST

void add_tests(TCase *tests)
{
	tcase_add_loop_test(tests, crc_gives_the_published_values, 0, 2);
	tcase_add_loop_test(tests, every_size_comes_through_at_the_highest_rate, 0, 3);
	tcase_add_loop_test(tests, silence_and_noise_never_pass, 0, 2);
	tcase_add_loop_test(tests, scramblers_whiten_and_tell_blocks_apart, 0, 2);
	tcase_add_test(tests, released_numbers_keep_their_rates);
	tcase_add_loop_test(tests, thresholds_hold_and_are_tight, 0, 3);
	tcase_add_loop_test(tests, short_blocks_gain_from_every_symbol, 0, 2);
	tcase_add_loop_test(tests, a_wrong_sinr_costs_little, 0, 2);
	tcase_add_loop_test(tests, a_few_outliers_lose_no_block, 0, 3);
	tcase_add_test(tests, effective_snr_predicts_faded_blocks);
	tcase_add_test(tests, shortfall_is_the_gain_at_which_faded_blocks_arrive);
	tcase_add_test(tests, effective_snr_of_flat_tones_is_their_own);
}
