// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/tx/transmitter.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "phy/sequences.h"
#include "phy/streams.h"

#define MAX_PPM 250
#define MAX_CLOCK (MAX_PPM * 1e-6)
/* By which the clock's correction can lengthen a run. */
#define MAX_SLIP 32
#define ROOM (TX_MAX_SAMPLES + MAX_SLIP)
/* Symbols that are coded and modulated together: few enough to stay in the cache. */
#define PIECE 32
/* A piece's values of one stream, and the rest of a block that starts in it. */
#define STREAM_ROOM ((PIECE + 1) * OFDM_DATA_TONES + FEC_MAX_SYMBOLS + BURST_MAX_BLOCKS)
/* The blocks of allocations lie side by side, so a stream that has any is coded all at once. */
#define WHOLE_ROOM (BURST_MAX_SYMBOLS * OFDM_DATA_TONES)

_Static_assert(TX_MAX_SAMPLES *MAX_PPM / 1000000 + 2 <= MAX_SLIP, "a slow clock's run must fit");

enum {
	ROBUST,
	SOUNDING,
	JOINT, /* the columns or the streams of all shares */
	SHARE,
	WORK,
	MATRICES = WORK + 2,
};

struct transmitter {
	struct ofdm_symbol sync;
	struct ofdm_carrier carrier;
	struct burst_combs combs[MAX_CHAINS]; /* by columns, less one */
	struct ofdm *ofdm;
	struct steering *steering;
	struct pool *pool;
	tx_progress *progress;
	void *progress_arg;
	struct fec *fec[POOL_MAX_WORKERS];
	struct tonemat matrix[MATRICES];
	float *points; /* room for the real and the imaginary parts of every stream */
	float *whole;  /* the same for streams with allocations */
	/* A run for each antenna, and a silent one. */
	int16_t (*iq)[2 * ROOM];
	struct image_filter image[MAX_CHAINS];
	struct burst_block robust[BURST_MAX_CONTROL_BLOCKS];
	int most_antennas;

	/* Of the run under way. */
	int antennas;
	struct tx_correction correction;
	int end;    /* of the last part, before the correction */
	int origin; /* where the correction's phase is zero; the peer needs that to find images */
};

/* Coded symbols, for the pool's tasks. */
struct section {
	struct transmitter *tx;
	unsigned int allocated; /* a bit for each stream that has allocations */
	const struct tonemat *precoder;
	const struct burst_layout *by_symbol; /* whose spreading comes before the precoder */
	int prefix, symbols;
	int at;		   /* the sample at which symbol number 0 would start */
	const int *number; /* of each symbol */
	int pilots[MAX_CHAINS];
	/* Each stream's blocks that are not coded yet, and the values that are. */
	const struct burst_block *next[MAX_CHAINS], *end[MAX_CHAINS];
	int coded[MAX_CHAINS];

	/* Of the piece under way. */
	int first; /* symbol */
	const struct burst_block *block[BURST_MAX_BLOCKS];
	uint8_t stream[BURST_MAX_BLOCKS];
};

struct transmitter *transmitter_create(int antennas, struct pool *pool)
{
	struct transmitter *tx = alloc_aligned(1, sizeof(*tx));
	bool whole = true;

	if (!tx)
		return NULL;
	burst_sync(&tx->sync);
	for (int i = 0; i < MAX_CHAINS; i++)
		burst_combs(&tx->combs[i], i + 1);
	tx->most_antennas = antennas;
	tx->pool = pool;
	tx->ofdm = ofdm_create();
	tx->steering = steering_create(OFDM_TONES);
	tx->points = calloc(2 * MAX_CHAINS, sizeof(float[STREAM_ROOM]));
	tx->whole = calloc(2 * MAX_CHAINS, sizeof(float[WHOLE_ROOM]));
	tx->iq = calloc(antennas + 1, sizeof(*tx->iq));
	for (int i = 0; i < pool_workers(pool); i++) {
		tx->fec[i] = fec_create();
		whole &= tx->fec[i] != NULL;
	}
	if (whole && tx->ofdm && tx->steering && tx->points && tx->whole && tx->iq &&
	    !ofdm_matrices_init(tx->matrix, MATRICES, antennas))
		return tx;
	transmitter_destroy(tx);
	return NULL;
}

void transmitter_destroy(struct transmitter *tx)
{
	if (!tx)
		return;
	ofdm_matrices_free(tx->matrix, MATRICES);
	for (int i = 0; i < POOL_MAX_WORKERS; i++)
		if (tx->fec[i])
			fec_destroy(tx->fec[i]);
	if (tx->steering)
		steering_destroy(tx->steering);
	ofdm_destroy(tx->ofdm);
	free(tx->points);
	free(tx->whole);
	free(tx->iq);
	free(tx);
}

/* When what is meant for sample @n goes out. */
static double corrected(const struct transmitter *tx, int n)
{
	return tx->correction.late + n * (1 + tx->correction.clock);
}

static int boundary(const struct transmitter *tx, int n)
{
	return lrint(corrected(tx, n));
}

/*
 * Writes the symbol that is meant to start at sample @at. Where the clock's correction slips a
 * whole sample, the prefix grows or shrinks by one; a phase ramp makes the fraction.
 */
static void emit(struct transmitter *tx, int at, int prefix, const struct tonemat *precoder,
		 const struct ofdm_symbol *columns)
{
	const struct tx_correction *correction = &tx->correction;
	const int nominal_end = at + prefix + OFDM_SIZE, half = OFDM_SIZE / 2;
	const int start = boundary(tx, at), end = boundary(tx, nominal_end);
	bool turns = correction->carrier != 0 || correction->clock != 0 || correction->late != 0;
	struct ofdm_symbol antennas[MAX_CHAINS], turn;

	if (turns)
		ofdm_kernels()->ramp(
			&turn, phasor(2 * M_PI * correction->carrier * (end - half - tx->origin)),
			corrected(tx, nominal_end - half) - (end - half));
	ofdm_mix(antennas, precoder, columns, turns ? &turn : NULL);
	for (int a = 0; a < tx->antennas; a++)
		ofdm_modulate(tx->ofdm, &antennas[a], &tx->carrier, &tx->image[a],
			      end - start - OFDM_SIZE, tx->iq[a] + 2 * start);
}

static void write_zeros(struct transmitter *tx, int from, int to)
{
	for (int a = 0; to > from && a < tx->antennas; a++)
		memset(tx->iq[a] + 2 * from, 0, (to - from) * sizeof(int16_t[2]));
}

/* Makes room for a part, and silence up to it. */
static void begin_part(struct transmitter *tx, int at, int samples)
{
	assert(at >= tx->end && at + samples <= TX_MAX_SAMPLES);
	write_zeros(tx, tx->end ? boundary(tx, tx->end) : 0, boundary(tx, at));
	tx->end = at + samples;
}

/* The robust stream leaves each antenna one sample later than the one before, cyclically. */
static void make_fixed_precoders(struct transmitter *tx, const struct tonemat *weights)
{
	int antennas = weights->rows;
	float share = 1 / sqrtf(antennas);
	struct ofdm_symbol shift;

	tonemat_shape(&tx->matrix[ROBUST], antennas, 1);
	tonemat_shape(&tx->matrix[SOUNDING], antennas, antennas);
	tonemat_zero(&tx->matrix[SOUNDING]);
	for (int a = 0; a < antennas; a++) {
		ofdm_kernels()->ramp(&shift, share, a - (antennas - 1) / 2.0);
		for (int g = 0; g < OFDM_GROUPS; g++) {
			struct vcomplex weight = *tonemat_at(weights, g, a, 0);

			*tonemat_at(&tx->matrix[ROBUST], g, a, 0) =
				vc_mul(weight, ofdm_load(&shift, g));
			*tonemat_at(&tx->matrix[SOUNDING], g, a, a) =
				vc_scale(weight, vf_splat(share));
		}
	}
}

void tx_set_image(struct transmitter *tx, int antenna, const struct image_filter *filter)
{
	tx->image[antenna] = *filter;
}

void tx_watch(struct transmitter *tx, tx_progress *progress, void *arg)
{
	tx->progress = progress;
	tx->progress_arg = arg;
}

void tx_begin(struct transmitter *tx, const struct tonemat *weights, float gain,
	      const struct tx_correction *correction)
{
	assert(weights->rows <= tx->most_antennas);
	tx->correction = *correction;
	tx->correction.clock = CLAMP(correction->clock, -MAX_CLOCK, MAX_CLOCK);
	tx->correction.late = CLAMP(correction->late, 0, 1);
	tx->antennas = weights->rows;
	tx->end = tx->origin = 0;
	ofdm_carrier_init(&tx->carrier, gain, correction->carrier);
	make_fixed_precoders(tx, weights);
}

/* Column c of @precoder is column[c] of the reference's @columns; NULL means c. */
static void emit_reference(struct transmitter *tx, int at, int prefix, int columns,
			   const struct tonemat *precoder, const int *column)
{
	const struct burst_combs *combs = &tx->combs[columns - 1];
	struct ofdm_symbol sent[MAX_CHAINS];

	for (int i = 0; i < columns; i++) {
		for (int c = 0; c < precoder->cols; c++)
			sent[c] = combs->comb[((column ? column[c] : c) + i) % columns];
		emit(tx, at + i * (OFDM_SIZE + prefix), prefix, precoder, sent);
	}
}

/* The real parts of a stream's QAM symbols from number @at on, or with @imaginary the others. */
static float *points(const struct section *section, int stream, bool imaginary, int at)
{
	if (section->allocated >> stream & 1)
		return section->tx->whole + (size_t)(2 * stream + imaginary) * WHOLE_ROOM + at;
	return section->tx->points + (2 * stream + imaginary) * STREAM_ROOM +
	       (at - section->first * OFDM_DATA_TONES);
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
	const struct section *section = arg;
	const struct burst_block *block = section->block[item];
	const int stream = section->stream[item];
	float *re = points(section, stream, false, block->groups ? 0 : block->first);
	float *im = points(section, stream, true, block->groups ? 0 : block->first);

	if (block->groups) {
		encode_allocated(section->tx->fec[worker], block, re, im);
		return;
	}
	fec_encode(section->tx->fec[worker], &block->fec, block->data, re, im);
	/* The few tones that a stream's equal blocks leave over stay empty. */
	for (int i = block->fec.symbols; block + 1 == section->end[stream] &&
					 block->first + i < section->symbols * OFDM_DATA_TONES;
	     i++)
		re[i] = im[i] = 0;
}

static void emit_coded(void *arg, int item, int worker UNUSED)
{
	const struct section *section = arg;
	struct ofdm_symbol columns[MAX_CHAINS];
	const int symbol = section->first + item;
	int number = section->number[symbol], first = symbol * OFDM_DATA_TONES;
	int streams = section->by_symbol ? section->by_symbol->streams : section->precoder->cols;

	for (int i = 0; i < streams; i++) {
		struct vcomplex pilots = burst_pilots(number, section->pilots[i]);

		ofdm_store(&columns[i], OFDM_GROUPS - 1, (struct vcomplex){ 0 });
		ofdm_kernels()->scatter(columns[i].re, points(section, i, false, first));
		ofdm_kernels()->scatter(columns[i].im, points(section, i, true, first));
		for (int p = 0; p < OFDM_PILOTS; p++) {
			columns[i].re[ofdm_pilot_tones[p]] = pilots.re[p];
			columns[i].im[ofdm_pilot_tones[p]] = pilots.im[p];
		}
	}
	if (section->by_symbol)
		burst_spread_symbol(columns, section->by_symbol, section->tx->steering, symbol);
	emit(section->tx, section->at + number * (OFDM_SIZE + section->prefix), section->prefix,
	     section->precoder, columns);
}

static void add_blocks(struct section *section, const struct burst_blocks *blocks, int first_stream)
{
	for (int i = 0; i < blocks->count; i++) {
		const int stream = first_stream + blocks->block[i].stream;

		section->next[stream] = section->next[stream] ?: &blocks->block[i];
		section->end[stream] = &blocks->block[i + 1];
		section->allocated |= (unsigned int)(blocks->block[i].groups != 0) << stream;
	}
}

/* Codes what symbols @first to @end - 1 need, behind what the piece before has left of its blocks.
 */
static void code_piece(struct section *section, int first, int end, struct pool *pool)
{
	const int from = first * OFDM_DATA_TONES, length = section->symbols * OFDM_DATA_TONES;
	int blocks = 0;

	for (int i = 0; i < MAX_CHAINS; i++) {
		for (int part = 0; section->coded[i] > from && part < 2; part++)
			memmove(points(section, i, part, section->first * OFDM_DATA_TONES),
				points(section, i, part, from),
				(section->coded[i] - from) * sizeof(float));
		while (section->next[i] != section->end[i] &&
		       section->coded[i] < end * OFDM_DATA_TONES) {
			section->block[blocks] = section->next[i]++;
			section->stream[blocks++] = i;
			if (section->allocated >> i & 1)
				continue;
			section->coded[i] = section->next[i] == section->end[i] ?
						    length :
						    section->next[i]->first;
		}
	}
	section->first = first;
	pool_run(pool, encode_block, section, blocks);
}

static void point_at_run(const struct transmitter *tx, const int16_t *iq[MAX_CHAINS])
{
	for (int a = 0; a < MAX_CHAINS; a++)
		iq[a] = tx->iq[a < tx->antennas ? a : tx->most_antennas];
}

/* All that is meant for the samples before @end has been made. */
static void report_progress(const struct transmitter *tx, int end)
{
	const int16_t *iq[MAX_CHAINS];

	point_at_run(tx, iq);
	if (tx->progress)
		tx->progress(tx->progress_arg, iq, boundary(tx, end));
}

static void emit_section(struct section *section, struct pool *pool)
{
	for (int first = 0; first < section->symbols; first += PIECE) {
		const int end = MIN(first + PIECE, section->symbols);

		code_piece(section, first, end, pool);
		pool_run(pool, emit_coded, section, end - first);
		if (end < section->symbols)
			report_progress(section->tx,
					section->at + section->number[end] *
							      (OFDM_SIZE + section->prefix));
	}
}

/* Spreads @bytes over @blocks, padded with zeros. */
static void fill_blocks(struct burst_blocks *blocks, const uint8_t *data, int bytes)
{
	for (int i = 0; i < blocks->count; i++) {
		struct burst_block *block = &blocks->block[i];
		int take = MIN(bytes, block->fec.bytes);

		memcpy(block->data, data, take);
		memset(block->data + take, 0, block->fec.bytes - take);
		data += take;
		bytes -= take;
	}
}

/* Sends @blocks on the robust stream from sample @at on, where symbol number @first starts. */
static void emit_robust(struct transmitter *tx, const struct burst_blocks *blocks, int at,
			int prefix, int first, int symbols)
{
	int number[BURST_MAX_CONTROL_SYMBOLS];
	struct section section = { .tx = tx,
				   .precoder = &tx->matrix[ROBUST],
				   .prefix = prefix,
				   .symbols = symbols,
				   .at = at - first * (OFDM_SIZE + prefix),
				   .number = number };

	for (int i = 0; i < symbols; i++)
		number[i] = first + i;
	add_blocks(&section, blocks, 0);
	emit_section(&section, NULL);
}

void tx_control(struct transmitter *tx, int at, bool sync, const struct burst_header *header,
		const uint8_t *control)
{
	const int lead = sync * BURST_PREAMBLE_SYMBOL;
	struct burst_blocks blocks = { .block = tx->robust };
	struct burst_header fields = *header;
	uint8_t packed[BURST_HEADER_BYTES] = { 0 };
	struct wire wire = wire_writer(packed, sizeof(packed));

	assert(burst_header_valid(header) &&
	       (!header->sounding || header->antennas == tx->antennas));
	if (!tx->end)
		tx->origin = boundary(tx, at);
	begin_part(tx, at - lead, lead + burst_control_samples(header));
	if (sync)
		emit(tx, at - lead, BURST_PREAMBLE_PREFIX, &tx->matrix[ROBUST], &tx->sync);
	emit_reference(tx, at, BURST_PREAMBLE_PREFIX, 1, &tx->matrix[ROBUST], NULL);
	at += BURST_PREAMBLE_SYMBOL;

	burst_wire_header(&wire, &fields);
	burst_header_blocks(&blocks);
	fill_blocks(&blocks, packed, sizeof(packed));
	emit_robust(tx, &blocks, at, BURST_PREAMBLE_PREFIX, BURST_HEADER, 1);
	at += BURST_PREAMBLE_SYMBOL;

	burst_control_blocks(header, &blocks);
	fill_blocks(&blocks, control, header->control_bytes);
	emit_robust(tx, &blocks, at, header->prefix, BURST_CONTROL, header->control_symbols);
	at += header->control_symbols * (OFDM_SIZE + header->prefix);

	if (header->sounding)
		emit_reference(tx, at, header->prefix, tx->antennas, &tx->matrix[SOUNDING], NULL);
	report_progress(tx, tx->end);
}

static const struct tonemat *share_reference(const struct transmitter *tx,
					     const struct tx_share *share)
{
	return share->layout->basis == BASIS_ANTENNAS ? &tx->matrix[SOUNDING] : share->reference;
}

static void emit_references(struct transmitter *tx, int at, const struct burst_map *map,
			    const struct tx_share *shares, int count)
{
	const struct burst_shape *shape = &shares->layout->shape;
	struct tonemat *joint = &tx->matrix[JOINT];
	int column[MAX_CHAINS] = { 0 }, columns = 0;

	for (int s = 0; s < count; s++)
		columns += shares[s].layout->columns;
	assert(columns <= shape->columns);
	tonemat_shape(joint, tx->antennas, columns);
	columns = 0;
	for (int s = 0; s < count; s++) {
		const struct burst_layout *layout = shares[s].layout;

		burst_copy_columns(joint, columns, share_reference(tx, &shares[s]), 0,
				   layout->columns);
		for (int c = 0; c < layout->columns; c++)
			column[columns++] = layout->first_column + c;
	}
	for (int i = 0; i < map->references; i++)
		emit_reference(tx, at + map->reference[i] * (OFDM_SIZE + shape->prefix),
			       shape->prefix, shape->columns, joint, column);
}

static void emit_streams(struct transmitter *tx, int at, const struct burst_map *map,
			 const struct tx_share *shares, int count)
{
	const struct burst_shape *shape = &shares->layout->shape;
	struct tonemat *joint = &tx->matrix[JOINT];
	struct section section = { .tx = tx,
				   .precoder = joint,
				   .prefix = shape->prefix,
				   .symbols = shape->data_symbols,
				   .at = at,
				   .number = map->data };
	int streams = 0;

	for (int s = 0; s < count; s++)
		streams += shares[s].layout->streams;
	tonemat_shape(joint, tx->antennas, streams);
	streams = 0;
	for (int s = 0; s < count; s++) {
		const struct burst_layout *layout = shares[s].layout;

		burst_stream_matrix(&tx->matrix[SHARE], share_reference(tx, &shares[s]), layout,
				    tx->steering, &tx->matrix[WORK]);
		burst_copy_columns(joint, streams, &tx->matrix[SHARE], 0, layout->streams);
		add_blocks(&section, shares[s].blocks, streams);
		for (int i = 0; i < layout->streams; i++)
			section.pilots[streams++] = burst_stream_pilots(layout, i);
	}
	if (shares->layout->by_symbol) {
		section.by_symbol = shares->layout;
		burst_spread_base(joint, share_reference(tx, shares), shares->layout);
	}
	emit_section(&section, tx->pool);
}

void tx_data(struct transmitter *tx, int at, const struct tx_share *shares, int count)
{
	struct burst_map map;

	if (!count || !shares->layout->shape.columns)
		return;
	begin_part(tx, at, burst_data_samples(&shares->layout->shape));
	burst_map(&shares->layout->shape, &map);
	emit_references(tx, at, &map, shares, count);
	if (shares->layout->shape.data_symbols)
		emit_streams(tx, at, &map, shares, count);
}

int tx_finish(struct transmitter *tx, int zeros, const int16_t *iq[MAX_CHAINS])
{
	int end = tx->end ? boundary(tx, tx->end) : 0, samples = MIN(end + zeros, TX_MAX_SAMPLES);

	write_zeros(tx, end, samples);
	point_at_run(tx, iq);
	return samples;
}
