// SPDX-License-Identifier: GPL-2.0-or-later
/* Reports from one end to the other, on a fading channel whose chains have delays. */
#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "dsp/matrix/algebra.h"
#include "dsp/feedback/feedback.h"
#include "dsp/steering/receiver.h"
#include "tests/support/fading.h"
#include "tests/support/matrices.h"
#include "tests/support/test.h"

#define TONES FADING_TONES
#define KINDS 4
#define NOISE 0.01f
#define PERIOD 16

struct report {
	int bytes;
	uint8_t data[FEEDBACK_MAX_BYTES];
};

static const char *const kind_names[KINDS] = { "channel", "eigenmodes", "givens", "codebook" };

static struct feedback *encoder, *decoder;
static struct fading fading;
static struct tonemat h, modes, work;
static struct tonevals values;
static struct report sent;

static void set_up(void)
{
	encoder = feedback_create(TONES, NULL);
	decoder = feedback_create(TONES, NULL);
	ck_assert(encoder && decoder);
	h = matrices_create(TONES);
	modes = matrices_create(TONES);
	work = matrices_create(TONES);
	ck_assert(!tonevals_init(&values, TONES));
}

static struct feedback_config usual(enum feedback_kind kind, int tx, int rx)
{
	return (struct feedback_config){
		.kind = kind,
		.tx = tx,
		.rx = rx,
		.grouping = 8,
		.fine = true,
		.restart = PERIOD,
		.differential = true,
		.run_length = true,
		.gap = FADING_GAP,
	};
}

static void start(const struct feedback_config *config, double spread, int seed)
{
	fading = (struct fading){
		.rx = config->rx,
		.tx = config->tx,
		.spread = spread,
		.tx_delay = { 0, 3.3, -4, 1.5 },
		.rng = rng_seed(seed, 0),
	};
	fading_step(&fading, 0);
	ck_assert_int_eq(feedback_configure(encoder, config), 0);
	ck_assert_int_eq(feedback_configure(decoder, config), 0);
}

static void encode(double rho, int rank)
{
	fading_step(&fading, rho);
	fading_measure(&fading, &h);
	sent.bytes = feedback_encode(encoder, &h, NOISE, rank, sent.data);
}

static int deliver(const struct report *report)
{
	return report->bytes ? feedback_decode(decoder, report->data, report->bytes) : 0;
}

static double squared_distance(const struct tonemat *a, const struct tonemat *b)
{
	if (!a || !b || a->cols != b->cols)
		return INFINITY;
	tonemat_blend(&work, 1, a, -1, b);
	return creal(tonemat_inner(&work, &work));
}

static bool ends_agree(void)
{
	return squared_distance(feedback_precoder(encoder), feedback_precoder(decoder)) == 0;
}

static double mean_bits(const struct tonevals *sinr, int stream)
{
	double bits = 0;

	for (int t = 0; t < TONES; t++)
		bits += log2f(1 + tonevals_row(sinr, stream)[t]);
	return bits / TONES;
}

static double mmse_rate(const struct tonemat *precoder)
{
	double rate = 0;

	tonemat_mul(&work, &h, precoder);
	receiver_mmse(&work, NOISE * precoder->cols, NULL, &values);
	for (int s = 0; s < precoder->cols; s++)
		rate += mean_bits(&values, s);
	return rate;
}

/* The mean power of a column's second difference across tones. */
static double roughness(const struct tonemat *v)
{
	double sum = 0;

	for (int t = 1; t < TONES / 2 - 1; t++)
		for (int r = 0; r < v->rows; r++)
			for (int c = 0; c < v->cols; c++)
				sum += norm2(tonemat_get(v, t - 1, r, c) +
					     tonemat_get(v, t + 1, r, c) -
					     2 * tonemat_get(v, t, r, c));
	return sum / (TONES / 2.0 - 2) / v->cols;
}

/* Means for each call of the encoder. */
struct outcome {
	double bytes, rate, ideal_rate, open_rate, roughness;
};

static struct outcome run(const struct feedback_config *config, int rank, double spread, double rho,
			  int seeds)
{
	double share = 1.0 / (seeds * PERIOD);
	struct outcome mean = { 0 };

	for (int i = 0; i < seeds * PERIOD; i++) {
		if (i % PERIOD == 0)
			start(config, spread, i);
		encode(rho, rank);
		ck_assert_int_eq(deliver(&sent), 0);
		ck_assert(ends_agree());
		mean.bytes += share * sent.bytes;
		mean.rate += share * mmse_rate(feedback_precoder(decoder));
		mean.roughness += share * roughness(feedback_precoder(decoder));
		tonemat_identity(&modes, config->tx, rank);
		mean.open_rate += share * mmse_rate(&modes);
		tonemat_svd(&h, NULL, &values, &work);
		tonemat_pick_columns(&modes, &work, (const int[]){ 0, 1, 2, 3, 4, 5, 6, 7 }, NULL,
				     rank);
		mean.ideal_rate += share * mmse_rate(&modes);
	}
	return mean;
}

START_TEST(precoders_are_smooth_and_gain_most_of_what_is_possible)
{
	static const double least_share[KINDS][2] = {
		{ 0.75, 0.92 }, { 0.75, 0.92 }, { 0.7, 0.95 }, { 0.5, 0.5 }
	};
	struct feedback_config config = usual(_i, 4, 4);

	for (int i = 0; i < (_i == FEEDBACK_CODEBOOK ? 2 : 4); i++) {
		int rank = i % 2 ? 4 : 2;
		struct outcome got;

		config.fine = i / 2;
		got = run(&config, rank, 1, 0.999, 12);
		printf("%-10s %-6s rank %d: %5.1f bytes, %.2f bit/s/Hz (no feedback %.2f, ideal %.2f)\n",
		       kind_names[_i], config.fine ? "fine" : "coarse", rank, got.bytes, got.rate,
		       got.open_rate, got.ideal_rate);
		ck_assert_double_ge((got.rate - got.open_rate) / (got.ideal_rate - got.open_rate),
				    least_share[_i][config.fine]);
		/* Columns with a phase of their own on each tone would give +8 dB. */
		ck_assert_double_lt(to_db(got.roughness), -18);
	}
}

START_TEST(codebook_takes_a_quarter_of_the_bits_of_givens)
{
	static const int antennas[] = { 2, 3, 4, 8 };
	int tx = antennas[_i];

	for (int grouping = 2; grouping <= 8; grouping *= 2) {
		struct feedback_config indices = usual(FEEDBACK_CODEBOOK, tx, tx);
		struct feedback_config angles = usual(FEEDBACK_GIVENS, tx, tx);

		indices.grouping = angles.grouping = grouping;
		angles.fine = tx < 4;
		/* Givens reports are shortest at rank 1; the others do not depend on it. */
		ck_assert_double_le(run(&indices, 1, 1, 0.99, 1).bytes,
				    run(&angles, 1, 1, 0.99, 1).bytes / 4);
	}
}

START_TEST(each_way_of_saving_bits_saves_some)
{
	struct feedback_config with = usual(_i, 4, 4), without = with;
	struct outcome base = run(&with, 4, 1, 0.99, 2), other;

	without.differential = false;
	other = run(&without, 4, 1, 0.99, 2);
	ck_assert_double_lt(base.bytes, 0.8 * other.bytes);
	ck_assert_double_gt(base.rate, 0.98 * other.rate);

	with.threshold_db = -12;
	ck_assert_double_lt(run(&with, 4, 1, 0.99, 2).bytes, 0.7 * base.bytes);

	without.grouping = 1;
	without.run_length = false;
	with = without;
	with.run_length = true;
	ck_assert_double_lt(run(&with, 4, 0.2, 0.99, 2).bytes,
			    0.9 * run(&without, 4, 0.2, 0.99, 2).bytes);
}

START_TEST(runs_never_lengthen_a_report)
{
	struct feedback_config config = usual(_i, 4, 4);
	int saved = 0;

	for (int seed = 0; seed < 40; seed++) {
		int bytes[2];

		config.grouping = 1 << seed % 4;
		start(&config, 0.1 * (seed % 10), seed);
		fading_measure(&fading, &h);
		for (int runs = 0; runs < 2; runs++) {
			config.run_length = runs;
			ck_assert_int_eq(feedback_configure(encoder, &config), 0);
			bytes[runs] = feedback_encode(encoder, &h, NOISE, 2, sent.data);
		}
		ck_assert_int_le(bytes[1], bytes[0]);
		saved += bytes[0] - bytes[1];
	}
	ck_assert_int_gt(saved, 0);
}

START_TEST(a_new_phase_and_timing_are_no_change)
{
	struct feedback_config config = usual(_i, 4, 4);

	start(&config, 1, 1);
	for (int i = 0; i <= PERIOD; i++) {
		encode(1, 3);
		ck_assert_int_eq(sent.bytes > 0, i % PERIOD == 0);
	}
	feedback_restart(encoder);
	encode(1, 3);
	ck_assert_int_eq(deliver(&sent), 0);
	ck_assert(ends_agree());
}

enum mishap {
	LOST,
	LATE,
	DAMAGED,
	MISHAPS
};

static void suffer(enum mishap mishap, struct rng *rng)
{
	struct report held = sent;

	if (mishap == DAMAGED) {
		held.data[rng_below(rng, held.bytes)] ^= 1 << rng_below(rng, 8);
	} else {
		encode(0.9, 2);
		deliver(&sent);
	}
	if (mishap != LOST)
		deliver(&held);
}

START_TEST(the_ends_agree_again_within_a_period)
{
	struct feedback_config config = usual(_i / MISHAPS, 4, 2);
	struct rng rng = rng_seed(1, _i);
	int disagreements = 0;

	for (int when = 0; when <= PERIOD; when++) {
		start(&config, 1, when);
		for (int i = 0; i < when; i++) {
			encode(0.9, 2);
			ck_assert_int_eq(deliver(&sent), 0);
		}
		encode(0.9, 2);
		suffer(_i % MISHAPS, &rng);
		disagreements += !ends_agree();
		for (int i = 1; i <= PERIOD + 2; i++) {
			encode(0.9, 2);
			deliver(&sent);
			ck_assert(i < PERIOD || ends_agree());
		}
	}
	/* Every Givens report stands on its own. */
	ck_assert(disagreements > PERIOD / 2 ||
		  (config.kind == FEEDBACK_GIVENS && _i % MISHAPS == LOST));
}

START_TEST(a_gap_keeps_the_precoder_and_a_repeat_is_harmless)
{
	struct feedback_config config = usual(FEEDBACK_CODEBOOK, 4, 2);

	config.restart = 1000;
	start(&config, 1, 1);
	ck_assert_ptr_null(feedback_precoder(decoder));
	for (int i = 0; i < 3; i++) {
		encode(0.99, 2);
		ck_assert(!deliver(&sent) && !deliver(&sent) && ends_agree());
	}
	tonemat_copy(&modes, feedback_precoder(decoder));
	encode(0.99, 2);
	/* Long enough for the sequence numbers to come round. */
	for (int i = 0; i < 300; i++) {
		encode(0.99, 2);
		ck_assert_int_eq(deliver(&sent), -ESTALE);
		ck_assert(squared_distance(&modes, feedback_precoder(decoder)) == 0);
	}
	feedback_restart(encoder);
	encode(0.99, 2);
	ck_assert(!deliver(&sent) && ends_agree());
}

START_TEST(the_ends_may_take_different_paths)
{
	struct feedback_config config = usual(_i, 4, 4);

	start(&config, 1, 1);
	for (int i = 0; i < 4 * PERIOD && test_use_path(true); i++) {
		encode(0.99, 1 + i / 5 % 4);
		tonemat_copy(&modes, feedback_precoder(encoder));
		test_use_path(false);
		ck_assert_int_eq(deliver(&sent), 0);
		ck_assert_double_lt(squared_distance(&modes, feedback_precoder(decoder)), 1e-4);
	}
}

START_TEST(what_cannot_be_reported_is_refused)
{
	struct feedback_config config = usual(FEEDBACK_CODEBOOK, 5, 2);

	ck_assert_int_eq(feedback_configure(encoder, &config), -EINVAL);
	config = usual(FEEDBACK_GIVENS, MAX_CHAINS, MAX_CHAINS);
	config.grouping = 3;
	ck_assert_int_eq(feedback_configure(encoder, &config), -EINVAL);
	/* This would take 8470 bytes, and so goes with every second tone. */
	config.grouping = 1;
	start(&config, 1, 1);
	encode(1, MAX_CHAINS);
	ck_assert(sent.bytes > 4235 && sent.bytes < 4250 && !deliver(&sent) && ends_agree());
	tonemat_set(&h, 5, 0, 0, NAN);
	ck_assert_int_eq(feedback_encode(encoder, &h, NOISE, 1, sent.data), 0);
	tonemat_zero(&h);
	ck_assert_int_eq(feedback_encode(encoder, &h, NOISE, 1, sent.data), 0);
	config.kind = FEEDBACK_CHANNEL;
	ck_assert_int_eq(feedback_configure(decoder, &config), 0);
	ck_assert_int_eq(deliver(&sent), -EBADMSG);
}

void add_tests(TCase *tests)
{
	tcase_add_checked_fixture(tests, set_up, NULL);
	tcase_add_loop_test(tests, precoders_are_smooth_and_gain_most_of_what_is_possible, 0,
			    KINDS);
	tcase_add_loop_test(tests, codebook_takes_a_quarter_of_the_bits_of_givens, 0, 4);
	tcase_add_loop_test(tests, each_way_of_saving_bits_saves_some, 0, FEEDBACK_EIGENMODES + 1);
	tcase_add_loop_test(tests, a_new_phase_and_timing_are_no_change, 0,
			    FEEDBACK_EIGENMODES + 1);
	tcase_add_loop_test(tests, the_ends_agree_again_within_a_period, 0, KINDS * MISHAPS);
	tcase_add_loop_test(tests, runs_never_lengthen_a_report, 0, FEEDBACK_EIGENMODES + 1);
	tcase_add_test(tests, a_gap_keeps_the_precoder_and_a_repeat_is_harmless);
	tcase_add_loop_test(tests, the_ends_may_take_different_paths, 0, KINDS);
	tcase_add_test(tests, what_cannot_be_reported_is_refused);
}
