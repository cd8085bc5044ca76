// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/tx/transmitter.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "phy/sequences.h"
#include "phy/streams.h"
#include "phy/tx/coder.h"
#include "phy/tx/run.h"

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
	struct burst_combs combs[MAX_CHAINS]; /* by columns, less one */
	struct tx_run run;
	struct tx_coder *coder;
	struct steering *steering;
	struct pool *pool;
	struct tonemat matrix[MATRICES];
	struct burst_block robust[BURST_MAX_CONTROL_BLOCKS];
};

struct transmitter *transmitter_create(int antennas, struct pool *pool)
{
	struct transmitter *tx = alloc_aligned(1, sizeof(*tx));

	if (!tx)
		return NULL;
	burst_sync(&tx->sync);
	for (int i = 0; i < MAX_CHAINS; i++)
		burst_combs(&tx->combs[i], i + 1);
	tx->pool = pool;
	tx->coder = tx_coder_create(pool_workers(pool));
	tx->steering = steering_create(OFDM_TONES);
	if (tx->coder && tx->steering && tx_run_init(&tx->run, antennas) &&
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
	if (tx->steering)
		steering_destroy(tx->steering);
	tx_coder_destroy(tx->coder);
	tx_run_free(&tx->run);
	free(tx);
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
	tx->run.image[antenna] = *filter;
}

void tx_watch(struct transmitter *tx, tx_progress *progress, void *arg)
{
	tx->run.progress = progress;
	tx->run.progress_arg = arg;
}

void tx_begin(struct transmitter *tx, const struct tonemat *weights, float gain,
	      const struct tx_correction *correction)
{
	tx_run_begin(&tx->run, weights->rows, gain, correction);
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
		tx_run_write(&tx->run, at + i * (OFDM_SIZE + prefix), prefix, precoder, sent);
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
	struct tx_section section = { .precoder = &tx->matrix[ROBUST],
				      .prefix = prefix,
				      .symbols = symbols,
				      .at = at - first * (OFDM_SIZE + prefix),
				      .number = number };

	for (int i = 0; i < symbols; i++)
		number[i] = first + i;
	tx_section_add(&section, blocks, 0);
	tx_coder_write(tx->coder, &section, &tx->run, NULL);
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
	       (!header->sounding || header->antennas == tx->run.antennas));
	tx_run_anchor(&tx->run, at);
	tx_run_add_part(&tx->run, at - lead, lead + burst_control_samples(header));
	if (sync)
		tx_run_write(&tx->run, at - lead, BURST_PREAMBLE_PREFIX, &tx->matrix[ROBUST],
			     &tx->sync);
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
		emit_reference(tx, at, header->prefix, tx->run.antennas, &tx->matrix[SOUNDING],
			       NULL);
	tx_run_report(&tx->run, tx->run.end);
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
	tonemat_shape(joint, tx->run.antennas, columns);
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
	struct tx_section section = { .precoder = joint,
				      .steering = tx->steering,
				      .prefix = shape->prefix,
				      .symbols = shape->data_symbols,
				      .at = at,
				      .number = map->data };
	int streams = 0;

	for (int s = 0; s < count; s++)
		streams += shares[s].layout->streams;
	tonemat_shape(joint, tx->run.antennas, streams);
	streams = 0;
	for (int s = 0; s < count; s++) {
		const struct burst_layout *layout = shares[s].layout;

		burst_stream_matrix(&tx->matrix[SHARE], share_reference(tx, &shares[s]), layout,
				    tx->steering, &tx->matrix[WORK]);
		burst_copy_columns(joint, streams, &tx->matrix[SHARE], 0, layout->streams);
		tx_section_add(&section, shares[s].blocks, streams);
		for (int i = 0; i < layout->streams; i++)
			section.pilots[streams++] = burst_stream_pilots(layout, i);
	}
	if (shares->layout->by_symbol) {
		section.by_symbol = shares->layout;
		burst_spread_base(joint, share_reference(tx, shares), shares->layout);
	}
	tx_coder_write(tx->coder, &section, &tx->run, tx->pool);
}

void tx_data(struct transmitter *tx, int at, const struct tx_share *shares, int count)
{
	struct burst_map map;

	if (!count || !shares->layout->shape.columns)
		return;
	tx_run_add_part(&tx->run, at, burst_data_samples(&shares->layout->shape));
	burst_map(&shares->layout->shape, &map);
	emit_references(tx, at, &map, shares, count);
	if (shares->layout->shape.data_symbols)
		emit_streams(tx, at, &map, shares, count);
}

int tx_finish(struct transmitter *tx, int zeros, const int16_t *iq[MAX_CHAINS])
{
	return tx_run_finish(&tx->run, zeros, iq);
}
