// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Channel reports. The first byte picks the kind and the shape; reports follow, each
 * behind a byte that holds its length.
 */
#include <errno.h>
#include <string.h>

#include "base/rng.h"
#include "dsp/matrix/algebra.h"
#include "dsp/feedback/feedback.h"
#include "tests/fuzz/fuzz.h"

#define TONES 22
#define KINDS 4

static struct feedback *encoder, *decoder;
static struct tonemat h;

static struct feedback_config config_of(uint8_t byte)
{
	return (struct feedback_config){
		.kind = byte % KINDS,
		.tx = 1 + byte / KINDS % 8,
		.rx = 1 + byte / KINDS / 8,
		.grouping = 4,
		.restart = 4,
		.differential = true,
		.run_length = true,
		.gap = 3,
	};
}

static void set_up(void)
{
	if (decoder)
		return;
	encoder = feedback_create(TONES, NULL);
	decoder = feedback_create(TONES, NULL);
	fuzz_assert(encoder && decoder);
	fuzz_assert(!tonemat_init(&h, MAX_CHAINS, MAX_CHAINS, TONES));
}

static void take_report(const uint8_t *report, int bytes)
{
	int result = feedback_decode(decoder, report, bytes);
	const struct tonemat *v = feedback_precoder(decoder);

	fuzz_assert(result ? result == -EBADMSG || result == -ESTALE : v != NULL);
	if (v) {
		tonemat_mul_adjoint(&h, v, v);
		for (int i = 0; i < TONES * h.rows * h.cols; i++) {
			int row = i / TONES / h.cols, col = i / TONES % h.cols;

			fuzz_assert(cabsf(tonemat_get(&h, i % TONES, row, col) - (row == col)) <
				    0.01f);
		}
	}
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct feedback_config config = config_of(size ? data[0] : 0);

	set_up();
	if (feedback_configure(decoder, &config))
		return 0;
	for (size_t at = 1; at < size; at += 1 + data[at])
		take_report(data + at + 1, MIN(data[at], size - at - 1));
	return 0;
}

static void seed(uint8_t first, struct rng *rng)
{
	struct feedback_config config = config_of(first);
	uint8_t input[2 * FEEDBACK_MAX_BYTES] = { first };
	int size = 1, bytes;

	fuzz_assert(!feedback_configure(encoder, &config));
	tonemat_shape(&h, config.rx, config.tx);
	for (int call = 0; call < 3; call++, size += 1 + bytes) {
		for (int e = 0; e < config.rx * config.tx; e++) {
			float complex entry = rng_complex(rng), slope = rng_complex(rng) / TONES;

			for (int t = 0; t < TONES; t++)
				tonemat_set(&h, t, e / config.tx, e % config.tx, entry + slope * t);
		}
		bytes = feedback_encode(encoder, &h, 0.1f, config.rx, input + size + 1);
		fuzz_assert(bytes > 0 && bytes <= UINT8_MAX);
		input[size] = bytes;
	}
	fuzz_seed(input, size);
}

void fuzz_seeds(void)
{
	static const int shapes[][2] = { { 2, 2 }, { 3, 1 }, { 4, 3 }, { 8, 2 } };
	struct rng rng = rng_seed(1, 0);

	set_up();
	for (size_t i = 0; i < KINDS * ARRAY_SIZE(shapes); i++) {
		const int *shape = shapes[i / KINDS];

		seed(i % KINDS + KINDS * (shape[0] - 1 + 8 * (shape[1] - 1)), &rng);
	}
}
