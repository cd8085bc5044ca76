/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_FEC_FEC_H
#define MIMOLINK_PHY_FEC_FEC_H

#include <stdbool.h>
#include <stdint.h>

/*
 * A code block: bytes, CRC-32C, scrambling, 5G NR LDPC, rate matching, interleaving and
 * Gray-mapped QAM of unit power. The base graph and lifting size follow from the block's sizes.
 */
struct fec;

#define FEC_CRC_BYTES 4
/* With the CRC, 8448 bits. */
#define FEC_MAX_BYTES 1052
/* A full block at the lowest rate, half a bit a symbol. */
#define FEC_MAX_SYMBOLS 16896
#define FEC_MAX_MODULATION 12

struct fec_block {
	int bytes;	/* 1 to FEC_MAX_BYTES, without the CRC */
	int modulation; /* bits a symbol: 2, 4, 6, 8, 10 or 12 */
	int symbols;	/* up to FEC_MAX_SYMBOLS, for a code rate of at most 8/9, or 11/12 from 40
			   bytes */
	int scrambler;	/* 0 to 255; blocks that are on the air together should differ in it */
};

/* Holds one thread's work space. Returns NULL when out of memory. Nothing allocates afterwards. */
struct fec *fec_create(void);
void fec_destroy(struct fec *fec);

/* Writes exactly block->symbols values to each of @re and @im, which need no alignment. */
void fec_encode(struct fec *fec, const struct fec_block *block, const uint8_t *data, float *re,
		float *im);

/*
 * Takes unbiased symbols with the linear SINR of each; any values are safe. It may read up to 32
 * values past the end of each array. Returns whether the CRC holds, and writes @data only then.
 */
bool fec_decode(struct fec *fec, const struct fec_block *block, const float *re, const float *im,
		const float *sinr, uint8_t *data);

#endif
