// SPDX-License-Identifier: GPL-2.0-or-later
#include "tests/support/awgn.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "phy/fec/rates.h"

/* Noise comes in runs from random places of a table, since drawing it costs more than decoding. */
#define NOISE_VALUES (1 << 18)
#define NOISE_RUN 32

static float noise[NOISE_VALUES + NOISE_RUN];

static void draw_noise(void)
{
	struct rng rng = rng_seed(0, 0);
	double power = 0;

	for (size_t i = 0; i < ARRAY_SIZE(noise); i += 2) {
		double complex z = rng_complex(&rng);

		noise[i] = creal(z);
		noise[i + 1] = cimag(z);
		power += norm2(z) / (NOISE_VALUES + NOISE_RUN);
	}
	for (size_t i = 0; i < ARRAY_SIZE(noise); i++)
		noise[i] /= sqrt(power);
}

struct awgn *awgn_create(uint64_t seed)
{
	struct awgn *awgn = alloc_aligned(1, sizeof(*awgn));

	if (!awgn)
		abort();
	awgn->fec = fec_create();
	if (!awgn->fec)
		abort();
	awgn->rng = rng_seed(seed, 1);
	if (!noise[0])
		draw_noise();
	return awgn;
}

void awgn_destroy(struct awgn *awgn)
{
	fec_destroy(awgn->fec);
	free(awgn);
}

struct fec_block awgn_full_block(int rate)
{
	const struct rate *r = &rates[rate];
	int bits = 8 * (FEC_MAX_BYTES + FEC_CRC_BYTES);

	return (struct fec_block){
		.bytes = FEC_MAX_BYTES,
		.modulation = r->modulation,
		.symbols = DIV_ROUND_UP(bits * r->denominator, r->modulation * r->numerator),
	};
}

void awgn_set(struct awgn *awgn, struct fec_block block, double snr_db)
{
	float sinr = from_db(snr_db), deviation = sqrtf(0.5f / sinr);

	awgn->block = block;
	for (int i = 0; i < block.symbols; i++) {
		awgn->sinr[i] = sinr;
		awgn->deviation[i] = deviation;
	}
}

static void add_noise(float *restrict axis, const float *restrict deviation, int symbols,
		      struct rng *rng)
{
	for (int at = 0; at < symbols; at += NOISE_RUN) {
		const float *run = noise + rng_below(rng, NOISE_VALUES);

		for (int i = 0; i < NOISE_RUN; i++)
			axis[at + i] += deviation[at + i] * run[i];
	}
}

void awgn_add_noise(struct awgn *awgn)
{
	add_noise(awgn->re, awgn->deviation, awgn->block.symbols, &awgn->rng);
	add_noise(awgn->im, awgn->deviation, awgn->block.symbols, &awgn->rng);
}

void awgn_send(struct awgn *awgn)
{
	for (int i = 0; i < awgn->block.bytes; i += 4)
		memcpy(awgn->sent + i, &(uint32_t){ rng_next(&awgn->rng) }, 4);
	fec_encode(awgn->fec, &awgn->block, awgn->sent, awgn->re, awgn->im);
	awgn_add_noise(awgn);
}

bool awgn_receive(struct awgn *awgn)
{
	if (!fec_decode(awgn->fec, &awgn->block, awgn->re, awgn->im, awgn->sinr, awgn->received))
		return false;
	if (memcmp(awgn->sent, awgn->received, awgn->block.bytes) != 0) {
		fprintf(stderr, "a damaged block passed as good\n");
		abort();
	}
	return true;
}

int awgn_losses(struct awgn *awgn, int blocks, int enough)
{
	int losses = 0;

	for (int i = 0; i < blocks && losses <= enough; i++) {
		awgn_send(awgn);
		losses += !awgn_receive(awgn);
	}
	return losses;
}
