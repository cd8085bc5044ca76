// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/fec/fec.h"

#include <assert.h>
#include <endian.h>
#include <stdlib.h>
#include <string.h>

#include "base/rng.h"
#include "phy/fec/crc.h"
#include "phy/fec/ldpc.h"
#include "phy/fec/qam.h"

#define BLOCK_WORDS (LDPC_MAX_BITS / 64)
#define SCRAMBLERS 256
#define SCRAMBLER_SEED 3

#define MAX_ITERATIONS 40
/* The decoder gives up after this many iterations that bring no fewer unsatisfied checks. */
#define PATIENCE 12
/* The CRC is tried once no more than this share of the core's checks is unsatisfied. */
#define HOPEFUL 0.1f

struct fec {
	struct ldpc_work work;
	_Alignas(64) int8_t coded[FEC_MAX_MODULATION * FEC_MAX_SYMBOLS + LDPC_SLACK];
	uint64_t message[BLOCK_WORDS + LDPC_SLACK / 8];
	/* Scrambler n starts at word n. */
	uint64_t sequence[BLOCK_WORDS + SCRAMBLERS];
	/* The last block's, which the next one mostly shares. */
	struct ldpc_code code;
	int sent;
};

struct fec *fec_create(void)
{
	struct fec *fec = alloc_aligned(1, sizeof(*fec));
	struct rng rng = { SCRAMBLER_SEED };

	for (size_t i = 0; fec && i < ARRAY_SIZE(fec->sequence); i++)
		fec->sequence[i] = htole64(rng_next(&rng));
	return fec;
}

void fec_destroy(struct fec *fec)
{
	free(fec);
}

static void choose_code(struct fec *fec, const struct fec_block *block)
{
	int bits = 8 * (block->bytes + FEC_CRC_BYTES), sent = block->modulation * block->symbols;

	assert(block->bytes > 0 && block->bytes <= FEC_MAX_BYTES);
	assert(block->modulation > 0 && block->modulation <= FEC_MAX_MODULATION);
	assert(block->modulation % 2 == 0 && block->symbols <= FEC_MAX_SYMBOLS);
	assert(block->scrambler >= 0 && block->scrambler < SCRAMBLERS);
	if (bits != fec->code.bits || sent != fec->sent)
		ldpc_choose(&fec->code, bits, sent);
	fec->sent = sent;
}

static void scramble(struct fec *fec, const struct fec_block *block)
{
	const uint64_t *sequence = fec->sequence + block->scrambler;

	for (int i = 0; i < DIV_ROUND_UP(fec->code.bits, 128) * 2; i++)
		fec->message[i] ^= sequence[i];
}

static uint32_t checksum(const uint8_t *data, int bytes)
{
	return htole32((*SIMD_PICK(crc32c))(data, bytes));
}

void fec_encode(struct fec *fec, const struct fec_block *block, const uint8_t *data, float *re,
		float *im)
{
	uint8_t *message = (uint8_t *)fec->message;
	uint32_t crc;

	choose_code(fec, block);
	crc = checksum(data, block->bytes);
	memcpy(message, data, block->bytes);
	memcpy(message + block->bytes, &crc, sizeof(crc));
	scramble(fec, block);
	SIMD_PICK_WIDE(ldpc_kernels)->encode(&fec->code, &fec->work, message, fec->coded);
	for (int at = fec->code.length; at < fec->sent; at += fec->code.length)
		memcpy(fec->coded + at, fec->coded, MIN(fec->code.length, fec->sent - at));
	qam_pick(block->symbols)->map(block->modulation, block->symbols, fec->coded, re, im);
}

static bool try_decision(struct fec *fec, const struct fec_block *block, uint8_t *data)
{
	uint8_t *message = (uint8_t *)fec->message;
	uint32_t crc;

	SIMD_PICK_WIDE(ldpc_kernels)->decide(&fec->code, &fec->work, message);
	scramble(fec, block);
	crc = checksum(message, block->bytes);
	if (memcmp(message + block->bytes, &crc, sizeof(crc)) != 0)
		return false;
	memcpy(data, message, block->bytes);
	return true;
}

bool fec_decode(struct fec *fec, const struct fec_block *block, const float *re, const float *im,
		const float *sinr, uint8_t *data)
{
	const struct ldpc_kernels *ldpc = SIMD_PICK_WIDE(ldpc_kernels);
	int fewest = INT32_MAX, deadline = PATIENCE;

	choose_code(fec, block);
	qam_pick(block->symbols)
		->demap(block->modulation, block->symbols, re, im, sinr, fec->coded);
	ldpc->start(&fec->code, &fec->work, fec->coded, fec->sent);
	for (int i = 0; i < MIN(deadline, MAX_ITERATIONS); i++) {
		int unsatisfied = ldpc_iterate(&fec->code, &fec->work);

		if (unsatisfied <= HOPEFUL * LDPC_CORE_ROWS * fec->code.lift &&
		    try_decision(fec, block, data))
			return true;
		if (unsatisfied < fewest) {
			fewest = unsatisfied;
			deadline = i + 1 + PATIENCE;
		}
	}
	return false;
}
