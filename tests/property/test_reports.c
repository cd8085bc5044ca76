// SPDX-License-Identifier: GPL-2.0-or-later
/* Feedback and SNR reports of any shape, on awkward channels, whole and damaged. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "dsp/feedback/feedback.h"
#include "dsp/feedback/rice.h"
#include "tests/support/matrices.h"
#include "tests/support/test.h"

static const int tone_counts[] = { 1, 2, 7, 9, 52, 242 };

/* A copy with no slack behind it, so that the sanitizer sees a read past the end. */
static uint8_t *damage(struct rng *rng, const uint8_t *report, int *bytes)
{
	int size = rng_below(rng, 4) ? *bytes : 1 + (int)rng_below(rng, *bytes + 2);
	uint8_t *copy = calloc(size, 1);

	ck_assert_ptr_nonnull(copy);
	memcpy(copy, report, MIN(size, *bytes));
	for (int flips = rng_below(rng, 4); flips; flips--)
		copy[rng_below(rng, size)] ^= 1 << rng_below(rng, 8);
	*bytes = size;
	return copy;
}

static struct feedback_config draw_config(struct rng *rng)
{
	struct feedback_config config = { .kind = rng_below(rng, FEEDBACK_CODEBOOK + 1) };

	config.tx = 1 + rng_below(rng, MAX_CHAINS);
	config.rx = 1 + rng_below(rng, MAX_CHAINS);
	config.grouping = 1 << rng_below(rng, 5);
	config.fine = rng_below(rng, 2);
	config.restart = 1 + rng_below(rng, 6);
	config.differential = rng_below(rng, 4);
	config.run_length = rng_below(rng, 2);
	config.threshold_db = -10.0f * rng_below(rng, 3);
	config.gap = rng_below(rng, 12);
	return config;
}

static void check_orthonormal(const struct tonemat *precoder)
{
	ck_assert(matrices_finite(precoder));
	for (int t = 0; t < precoder->tones; t += 1 + t / 8) {
		struct matrix v = matrix_of(precoder, t);

		ck_assert_double_lt(
			matrix_distance(matrix_mul(matrix_adjoint(v), v), matrix_identity(v.cols)),
			0.01);
	}
}

static void check_same(const struct tonemat *a, const struct tonemat *b)
{
	ck_assert(a && b && a->cols == b->cols);
	for (int t = 0; t < a->tones; t += 1 + t / 8)
		ck_assert(matrix_distance(matrix_of(a, t), matrix_of(b, t)) == 0);
}

static void take_damaged(struct feedback *victim, struct rng *rng, const uint8_t *report, int bytes,
			 struct tonemat *before)
{
	uint8_t *copy = damage(rng, report, &bytes);
	bool started = feedback_precoder(victim);
	int result;

	if (started)
		tonemat_copy(before, feedback_precoder(victim));
	result = feedback_decode(victim, copy, bytes);
	free(copy);
	ck_assert(!result || result == -EBADMSG || result == -ESTALE);
	if (!result)
		check_orthonormal(feedback_precoder(victim));
	else if (started)
		check_same(before, feedback_precoder(victim));
	else
		ck_assert_ptr_null(feedback_precoder(victim));
}

START_TEST(any_report_leaves_an_orthonormal_precoder)
{
	enum {
		ENCODER,
		DECODER,
		VICTIM,
		ENDS
	};
	int tones = tone_counts[_i];
	struct tonemat h = matrices_create(tones), before = matrices_create(tones);
	struct rng rng = rng_seed(1, tones);
	uint8_t report[FEEDBACK_MAX_BYTES];
	struct feedback *ends[ENDS];

	for (int i = 0; i < ENDS; i++)
		ends[i] = feedback_create(tones, NULL);
	for (int round = 0; round < 2500 / (tones + 20) + 5; round++) {
		struct feedback_config config = draw_config(&rng);
		int rank = 1 + rng_below(&rng, MAX_CHAINS), refused = 0;

		for (int i = 0; i < ENDS; i++)
			refused = feedback_configure(ends[i], &config);
		for (int call = 0; call < 6 && !refused; call++) {
			int bytes;

			(round % 2 ? matrices_draw_awkward : matrices_draw)(&h, config.rx,
									    config.tx, &rng);
			bytes = feedback_encode(ends[ENCODER], &h,
						from_db(rng_uniform(&rng, -80, 20)),
						rank - call / 4, report);
			if (!bytes)
				continue;
			ck_assert_int_eq(feedback_decode(ends[DECODER], report, bytes), 0);
			check_orthonormal(feedback_precoder(ends[DECODER]));
			check_same(feedback_precoder(ends[ENCODER]),
				   feedback_precoder(ends[DECODER]));
			take_damaged(ends[VICTIM], &rng, report, bytes, &before);
			feedback_decode(ends[VICTIM], report, bytes);
		}
	}
	for (int i = 0; i < ENDS; i++)
		feedback_destroy(ends[i]);
	tonemat_free(&h);
	tonemat_free(&before);
}

START_TEST(rice_codes_lose_nothing)
{
	struct rng rng = rng_seed(3, 0);

	for (int round = 0; round < 2000; round++) {
		int count = 1 + rng_below(&rng, 200), range = 1 << round % 16,
		    zeros = rng_below(&rng, 11);
		int16_t values[200], back[200];
		uint8_t code[1024];
		struct bit_writer w = { .data = code, .size = sizeof(code) };
		struct bit_reader r = { .data = code, .size = sizeof(code) };

		for (int i = 0; i < count; i++)
			values[i] = (int)rng_below(&rng, 10) < zeros ?
					    0 :
					    (int)rng_below(&rng, 2 * range) - range;
		rice_put(&w, values, count);
		ck_assert(rice_get(&r, back, count) && r.at == w.at);
		ck_assert_mem_eq(values, back, count * sizeof(*values));
	}
}

void add_tests(TCase *tests)
{
	tcase_add_loop_test(tests, any_report_leaves_an_orthonormal_precoder, 0,
			    ARRAY_SIZE(tone_counts));
	tcase_add_test(tests, rice_codes_lose_nothing);
}
