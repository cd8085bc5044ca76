// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/tx/coder.h"

#include <stdlib.h>
#include <string.h>

#include "phy/sequences.h"

/* Symbols that are coded and modulated together: few enough to stay in the cache. */
#define PIECE 32
/* A piece's values of one stream, and the rest of a block that starts in it. */
#define PIECE_ROOM ((PIECE + 1) * OFDM_DATA_TONES + FEC_MAX_SYMBOLS + BURST_MAX_BLOCKS)
/* The blocks of allocations lie side by side, so a stream that has any is coded all at once. */
#define STREAM_ROOM MAX(BURST_MAX_SYMBOLS *OFDM_DATA_TONES, PIECE_ROOM)

struct tx_coder {
	struct fec *fec[POOL_MAX_WORKERS];
	float *points; /* room for the real and the imaginary parts of every stream */

	/* Of the section under way. */
	struct tx_section *section;
	struct tx_run *run;
	int coded[MAX_CHAINS]; /* values of each stream */

	/* Of the piece under way. */
	int first; /* symbol */
	const struct burst_block *block[BURST_MAX_BLOCKS];
	uint8_t stream[BURST_MAX_BLOCKS];
};

struct tx_coder *tx_coder_create(int workers)
{
	struct tx_coder *coder = alloc_aligned(1, sizeof(*coder));
	bool made;

	if (!coder)
		return NULL;
	coder->points = alloc_aligned(2 * MAX_CHAINS, sizeof(float[STREAM_ROOM]));
	made = coder->points != NULL;
	for (int i = 0; i < workers; i++) {
		coder->fec[i] = fec_create();
		made &= coder->fec[i] != NULL;
	}
	if (made)
		return coder;
	tx_coder_destroy(coder);
	return NULL;
}

void tx_coder_destroy(struct tx_coder *coder)
{
	if (!coder)
		return;
	for (int i = 0; i < POOL_MAX_WORKERS; i++)
		if (coder->fec[i])
			fec_destroy(coder->fec[i]);
	free(coder->points);
	free(coder);
}

/* The real parts of a stream's QAM symbols from number @at on, or with @imaginary the others. */
static float *points(const struct tx_coder *coder, int stream, bool imaginary, int at)
{
	if (!(coder->section->allocated >> stream & 1))
		at -= coder->first * OFDM_DATA_TONES;
	return coder->points + (size_t)(2 * stream + imaginary) * STREAM_ROOM + at;
}

/* It is kept apart for its large frame. */
__attribute__((noinline)) static void
encode_allocated(struct fec *fec, const struct burst_block *block, float *re, float *im)
{
	float packed[2][FEC_MAX_SYMBOLS];

	fec_encode(fec, &block->fec, block->data, packed[0], packed[1]);
	allocation_scatter(re, packed[0], block->groups, block->first, block->fec.symbols);
	allocation_scatter(im, packed[1], block->groups, block->first, block->fec.symbols);
}

static void encode_block(void *arg, int item, int worker)
{
	const struct tx_coder *coder = arg;
	const struct tx_section *section = coder->section;
	const struct burst_block *block = coder->block[item];
	const int stream = coder->stream[item];
	float *re = points(coder, stream, false, block->groups ? 0 : block->first);
	float *im = points(coder, stream, true, block->groups ? 0 : block->first);

	if (block->groups) {
		encode_allocated(coder->fec[worker], block, re, im);
		return;
	}
	fec_encode(coder->fec[worker], &block->fec, block->data, re, im);
	/* The few tones that a stream's equal blocks leave over stay empty. */
	for (int i = block->fec.symbols; block + 1 == section->end[stream] &&
					 block->first + i < section->symbols * OFDM_DATA_TONES;
	     i++)
		re[i] = im[i] = 0;
}

static void write_symbol(void *arg, int item, int worker UNUSED)
{
	const struct tx_coder *coder = arg;
	const struct tx_section *section = coder->section;
	struct ofdm_symbol columns[MAX_CHAINS];
	const int symbol = coder->first + item;
	int number = section->number[symbol], first = symbol * OFDM_DATA_TONES;
	int streams = section->by_symbol ? section->by_symbol->streams : section->precoder->cols;

	for (int i = 0; i < streams; i++) {
		struct vcomplex pilots = burst_pilots(number, section->pilots[i]);

		ofdm_store(&columns[i], OFDM_GROUPS - 1, (struct vcomplex){ 0 });
		ofdm_kernels()->scatter(columns[i].re, points(coder, i, false, first));
		ofdm_kernels()->scatter(columns[i].im, points(coder, i, true, first));
		for (int p = 0; p < OFDM_PILOTS; p++) {
			columns[i].re[ofdm_pilot_tones[p]] = pilots.re[p];
			columns[i].im[ofdm_pilot_tones[p]] = pilots.im[p];
		}
	}
	if (section->by_symbol)
		burst_spread_symbol(columns, section->by_symbol, section->steering, symbol);
	tx_run_write(coder->run, section->at + number * (OFDM_SIZE + section->prefix),
		     section->prefix, section->precoder, columns);
}

void tx_section_add(struct tx_section *section, const struct burst_blocks *blocks, int first_stream)
{
	for (int i = 0; i < blocks->count; i++) {
		const int stream = first_stream + blocks->block[i].stream;

		section->next[stream] = section->next[stream] ?: &blocks->block[i];
		section->end[stream] = &blocks->block[i + 1];
		section->allocated |= (unsigned int)(blocks->block[i].groups != 0) << stream;
	}
}

/* Codes what symbols @first to @end - 1 need, behind what is left over from the last piece. */
static void code_piece(struct tx_coder *coder, int first, int end, struct pool *pool)
{
	struct tx_section *section = coder->section;
	const int from = first * OFDM_DATA_TONES, length = section->symbols * OFDM_DATA_TONES;
	int blocks = 0;

	for (int i = 0; i < MAX_CHAINS; i++) {
		for (int part = 0; coder->coded[i] > from && part < 2; part++)
			memmove(points(coder, i, part, coder->first * OFDM_DATA_TONES),
				points(coder, i, part, from),
				(coder->coded[i] - from) * sizeof(float));
		while (section->next[i] != section->end[i] &&
		       coder->coded[i] < end * OFDM_DATA_TONES) {
			coder->block[blocks] = section->next[i]++;
			coder->stream[blocks++] = i;
			if (section->allocated >> i & 1)
				continue;
			coder->coded[i] = section->next[i] == section->end[i] ?
						  length :
						  section->next[i]->first;
		}
	}
	coder->first = first;
	pool_run(pool, encode_block, coder, blocks);
}

void tx_coder_write(struct tx_coder *coder, struct tx_section *section, struct tx_run *run,
		    struct pool *pool)
{
	coder->section = section;
	coder->run = run;
	coder->first = 0;
	memset(coder->coded, 0, sizeof(coder->coded));
	for (int first = 0; first < section->symbols; first += PIECE) {
		const int end = MIN(first + PIECE, section->symbols);

		code_piece(coder, first, end, pool);
		pool_run(pool, write_symbol, coder, end - first);
		if (end < section->symbols)
			tx_run_report(run, section->at + section->number[end] *
								 (OFDM_SIZE + section->prefix));
	}
}
