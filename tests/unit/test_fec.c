// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "phy/fec/crc.h"
#include "phy/fec/ldpc.h"
#include "phy/fec/qam.h"
#include "phy/fec/rates.h"
#include "tests/support/awgn.h"
#include "tests/support/test.h"

#define QAM64_5_6 rate_by_number(9)

static struct awgn *awgn;
static struct ldpc_code code;
static struct ldpc_work work;
static uint8_t message[LDPC_MAX_BITS / 8 + LDPC_SLACK];
static int8_t codeword[(FEC_MAX_MODULATION << FEC_MAX_MODULATION) + LDPC_SLACK];

static bool begin(int path)
{
	awgn = awgn_create(path);
	return test_use_path(path);
}

static int message_bit(int at)
{
	return at < code.bits && message[at / 8] >> at % 8 & 1;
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

static void check_vector(const struct ldpc_graph *graph, char *line)
{
	char *field[6];
	int bits, at = 0;

	for (int i = 0; i < 6; i++)
		field[i] = strsep(&line, " \n");
	bits = strcspn(field[4], "-");
	memset(message, 0, sizeof(message));
	for (int i = 0; i < bits; i++)
		message[i / 8] |= (field[4][i] == '1') << i % 8;
	ldpc_lift(&code, graph, strtol(field[1], NULL, 10), bits, LDPC_MAX_LENGTH);
	SIMD_PICK_WIDE(ldpc_kernels)->encode(&code, &work, message, codeword);
	for (const char *bit = field[5]; *bit; bit++)
		if (*bit != '-' && codeword[at++] != -(*bit == '1'))
			ck_abort_msg("lifting size %d differs at bit %d", code.lift, at - 1);
	ck_assert_int_eq(at, code.length);
}

START_TEST(encoder_gives_the_outside_vectors)
{
	const char *path = test_data(_i / 2 ? "tables/nr_ldpc_bg2_vectors.txt" :
					      "tables/nr_ldpc_bg1_vectors.txt");
	static char line[2 * LDPC_MAX_LENGTH];
	int vectors = 0;
	FILE *file;

	if (!path || !begin(_i % 2))
		return;
	file = fopen(path, "r");
	ck_assert_ptr_nonnull(file);
	while (fgets(line, sizeof(line), file))
		if (line[0] != '#') {
			check_vector(&ldpc_graphs[_i / 2], line);
			vectors++;
		}
	fclose(file);
	ck_assert_int_eq(vectors, 16);
}
END_TEST

/* The parity checks, bit by bit from the base graph. */
static int broken_checks(const struct ldpc_graph *graph, int set)
{
	const int lift = code.lift, first = graph->message_columns;
	const int8_t *parity = codeword + code.bits - 2 * lift;
	int broken = 0;

	for (int i = 0; i < lift; i++) {
		int sum[LDPC_MAX_ROWS] = { 0 };

		for (const struct ldpc_entry *e = graph->entry; e < graph->entry + graph->entries;
		     e++) {
			int at = e->column * lift + (i + e->shift[set]) % lift;

			sum[e->row] +=
				e->column < first ? message_bit(at) : parity[at - first * lift];
		}
		for (int row = 0; row < graph->rows; row++)
			broken += (sum[row] + (row < 4 ? 0 : parity[row * lift + i])) & 1;
	}
	return broken;
}

static void check_lifting(const struct ldpc_graph *graph, int lift, int set)
{
	const struct ldpc_kernels *ldpc = SIMD_PICK_WIDE(ldpc_kernels);
	static uint8_t decided[sizeof(message)];
	int bits = graph->message_columns * lift - rng_below(&awgn->rng, 3 * lift), wrong = 0;

	for (size_t i = 0; i < sizeof(message); i++)
		message[i] = rng_next(&awgn->rng);
	ldpc_lift(&code, graph, lift, bits, LDPC_MAX_LENGTH);
	ldpc->encode(&code, &work, message, codeword);
	ck_assert_int_eq(broken_checks(graph, set), 0);

	for (int i = 0; i < code.length; i++)
		codeword[i] = (codeword[i] | 1) * (rng_below(&awgn->rng, 50) ? 20 : -20);
	ldpc->start(&code, &work, codeword, code.length);
	for (int i = 0; i < 9; i++)
		ldpc_iterate(&code, &work);
	ck_assert_int_eq(ldpc_iterate(&code, &work), 0);
	ldpc->decide(&code, &work, decided);
	for (int i = 0; i < bits; i++)
		wrong += message_bit(i) != (decided[i / 8] >> i % 8 & 1);
	ck_assert_int_eq(wrong, 0);
}

START_TEST(every_lifting_size_encodes_and_corrects)
{
	static const int bases[] = { 2, 3, 5, 7, 9, 11, 13, 15 };
	int sizes = 0;

	if (!begin(_i))
		return;
	for (int set = 0; set < 8; set++)
		for (int lift = bases[set]; lift <= LDPC_MAX_LIFT; lift *= 2) {
			ck_assert_int_eq(ldpc_lifting_size(lift), lift);
			check_lifting(&ldpc_graphs[0], lift, set);
			check_lifting(&ldpc_graphs[1], lift, set);
		}
	for (int lift = 1; lift <= LDPC_MAX_LIFT; lift++)
		sizes += ldpc_lifting_size(lift) == lift;
	ck_assert_int_eq(sizes, 51);
}
END_TEST

/* The unsatisfied checks of each iteration, and the decision after the last. */
struct trace {
	int unsatisfied[6];
	uint8_t decided[sizeof(message)];
};

static void trace_noise(struct trace *trace)
{
	struct rng rng = rng_seed(3, code.lift);

	for (int i = 0; i < code.length; i++)
		codeword[i] = rng_below(&rng, 100) ? rng_below(&rng, 40) - 10 : rng_next(&rng);
	SIMD_PICK_WIDE(ldpc_kernels)->start(&code, &work, codeword, code.length);
	for (size_t i = 0; i < ARRAY_SIZE(trace->unsatisfied); i++)
		trace->unsatisfied[i] = ldpc_iterate(&code, &work);
	SIMD_PICK_WIDE(ldpc_kernels)->decide(&code, &work, trace->decided);
}

START_TEST(every_width_of_vector_decodes_alike)
{
	static struct trace wide, portable;

	for (int lift = 2; lift <= LDPC_MAX_LIFT; lift++) {
		const struct ldpc_graph *graph = &ldpc_graphs[lift % 3 == 2];
		int bits = graph->message_columns * lift;

		if (ldpc_lifting_size(lift) != lift)
			continue;
		ldpc_lift(&code, graph, lift, bits, 2 * bits);
		if (!test_use_path(_i))
			return;
		trace_noise(&wide);
		test_use_path(SIMD_PATH_PORTABLE);
		trace_noise(&portable);
		ck_assert_mem_eq(wide.unsatisfied, portable.unsatisfied, sizeof(wide.unsatisfied));
		ck_assert_mem_eq(wide.decided, portable.decided, bits / 8);
	}
}
END_TEST

/* The max-log ratio of one bit, by a search over the constellation in re and im. */
static double exact_ratio(int points, int bit, double complex heard, double sinr)
{
	double nearest[2] = { INFINITY, INFINITY };

	for (int p = 0; p < points; p++)
		nearest[p >> bit & 1] =
			fmin(nearest[p >> bit & 1], norm2(heard - awgn->re[p] - I * awgn->im[p]));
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
	SIMD_PICK_WIDE(qam_kernels)->map(modulation, points, codeword, awgn->re, awgn->im);
	for (int p = 0; p < points; p++) {
		int right = neighbour(points, p, awgn->re, awgn->im);
		int above = neighbour(points, p, awgn->im, awgn->re);

		power += norm2(awgn->re[p] + I * awgn->im[p]) / points;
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
		re[k] = rng_uniform(&awgn->rng, -1.3, 1.3);
		im[k] = rng_uniform(&awgn->rng, -1.3, 1.3);
		sinr[k] = rng_uniform(&awgn->rng, 0.25, 1) * (1 << modulation);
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
	if (!begin(_i))
		return;
	for (int modulation = 2; modulation <= FEC_MAX_MODULATION; modulation += 2) {
		check_constellation(modulation);
		check_ratios(modulation);
	}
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
	tcase_add_loop_test(tests, encoder_gives_the_outside_vectors, 0, 4);
	tcase_add_loop_test(tests, every_lifting_size_encodes_and_corrects, 0, 3);
	tcase_add_loop_test(tests, every_width_of_vector_decodes_alike, 1, 3);
	tcase_add_loop_test(tests, qam_is_gray_and_demaps_by_distance, 0, 3);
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
