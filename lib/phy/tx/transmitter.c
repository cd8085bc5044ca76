// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/tx/burst_tx.h"

#include <string.h>

enum {
	ROBUST,
	SOUNDING,
	DATA,
};

/* A run of coded symbols, for the pool's tasks. */
struct section {
	struct burst_tx *tx;
	const struct burst_blocks *blocks;
	const struct tonemat *precoder;
	const int *position; /* of each symbol in the burst */
	int symbols;
};

void burst_tx_init(struct burst_tx *tx, struct modem *modem)
{
	tx->modem = modem;
	modem_matrices(modem, tx->precoder, ARRAY_SIZE(tx->precoder));
}

static void emit(struct burst_tx *tx, int position, const struct tonemat *precoder,
		 const struct ofdm_symbol *columns)
{
	struct ofdm_symbol antennas[MAX_CHAINS];

	ofdm_kernels()->mix(antennas, precoder, columns, NULL);
	for (int a = 0; a < precoder->rows; a++)
		ofdm_modulate(tx->modem->ofdm, &antennas[a],
			      tx->iq[a] + 2 * OFDM_SYMBOL * position);
}

/* The robust stream leaves each antenna one sample later than the one before, cyclically. */
static void make_fixed_precoders(struct burst_tx *tx, const struct tonemat *weights)
{
	int antennas = weights->rows;
	float share = 1 / sqrtf(antennas);
	struct ofdm_symbol shift;

	tonemat_shape(&tx->precoder[ROBUST], antennas, 1);
	tonemat_shape(&tx->precoder[SOUNDING], antennas, antennas);
	tonemat_zero(&tx->precoder[SOUNDING]);
	for (int a = 0; a < antennas; a++) {
		ofdm_kernels()->ramp(&shift, share, a - (antennas - 1) / 2.0);
		for (int g = 0; g < OFDM_GROUPS; g++) {
			struct vcomplex weight = *tonemat_at(weights, g, a, 0);

			*tonemat_at(&tx->precoder[ROBUST], g, a, 0) =
				vc_mul(weight, ofdm_load(&shift, g));
			*tonemat_at(&tx->precoder[SOUNDING], g, a, a) =
				vc_scale(weight, vf_splat(share));
		}
	}
}

static void emit_preamble(struct burst_tx *tx)
{
	const struct ofdm_symbol *training = &tx->modem->training;
	struct ofdm_symbol sync = { 0 };

	/* With only even subcarriers, the two halves are the same. */
	for (int t = 0; t < OFDM_TONES; t++)
		if (OFDM_SUBCARRIER(t) % 2 == 0)
			ofdm_set(&sync, t, M_SQRT2 * ofdm_get(training, OFDM_TONES - 1 - t));
	emit(tx, BURST_SYNC, &tx->precoder[ROBUST], &sync);
	emit(tx, BURST_TRAINING, &tx->precoder[ROBUST], training);
}

static void emit_reference(struct burst_tx *tx, int position, const struct tonemat *precoder)
{
	struct ofdm_symbol columns[MAX_CHAINS];

	for (int i = 0; i < precoder->cols; i++) {
		for (int c = 0; c < precoder->cols; c++)
			ofdm_kernels()->multiply(&columns[c], burst_cover(i, c, precoder->cols),
						 &tx->modem->training, NULL);
		emit(tx, position + i, precoder, columns);
	}
}

static void encode_block(void *arg, int item, int worker)
{
	const struct section *section = arg;
	const struct burst_block *block = &section->blocks->block[item];
	struct modem *modem = section->tx->modem;
	float *re = modem->streams->re[block->stream], *im = modem->streams->im[block->stream];
	int end = block->first + block->fec.symbols, all = section->symbols * OFDM_DATA_TONES;

	fec_encode(modem->fec[worker], &block->fec, block->data, re + block->first,
		   im + block->first);
	/* The few tones that a stream's equal blocks leave over stay empty. */
	if (end + block->fec.symbols > all)
		for (int i = end; i < all; i++)
			re[i] = im[i] = 0;
}

static void emit_coded(void *arg, int item, int worker UNUSED)
{
	const struct section *section = arg;
	const struct burst_streams *streams = section->tx->modem->streams;
	struct ofdm_symbol columns[MAX_CHAINS];
	int position = section->position[item];

	for (int i = 0; i < section->precoder->cols; i++) {
		struct vcomplex pilots = burst_pilots(position, i);

		ofdm_store(&columns[i], OFDM_GROUPS - 1, (struct vcomplex){ 0 });
		ofdm_kernels()->scatter(columns[i].re, streams->re[i] + item * OFDM_DATA_TONES);
		ofdm_kernels()->scatter(columns[i].im, streams->im[i] + item * OFDM_DATA_TONES);
		for (int p = 0; p < OFDM_PILOTS; p++) {
			columns[i].re[ofdm_pilot_tones[p]] = pilots.re[p];
			columns[i].im[ofdm_pilot_tones[p]] = pilots.im[p];
		}
	}
	emit(section->tx, position, section->precoder, columns);
}

static void emit_section(struct section *section, struct pool *pool)
{
	pool_run(pool, encode_block, section, section->blocks->count);
	pool_run(pool, emit_coded, section, section->symbols);
}

/* Sends @bytes in tx->robust's blocks, padded with zeros, from symbol @first on. */
static void emit_robust(struct burst_tx *tx, const uint8_t *data, int bytes, int first, int symbols)
{
	int position[BURST_MAX_CONTROL_SYMBOLS];
	struct section section = { tx, &tx->robust, &tx->precoder[ROBUST], position, symbols };

	for (int i = 0; i < tx->robust.count; i++) {
		struct burst_block *block = &tx->robust.block[i];
		int take = MIN(bytes, block->fec.bytes);

		memcpy(block->data, data, take);
		memset(block->data + take, 0, block->fec.bytes - take);
		data += take;
		bytes -= take;
	}
	for (int i = 0; i < symbols; i++)
		position[i] = first + i;
	emit_section(&section, NULL);
}

int burst_tx_build(struct burst_tx *tx, const struct burst_content *content)
{
	const struct burst_layout *layout = content->layout;
	const struct tonemat *reference =
		layout->basis == BASIS_ANTENNAS ? &tx->precoder[SOUNDING] : content->reference;
	struct burst_header header = *content->header;
	uint8_t packed[BURST_HEADER_BYTES] = { 0 };
	struct wire wire = wire_writer(packed, sizeof(packed));
	struct burst_map map;

	burst_map(&header, layout, &map);
	make_fixed_precoders(tx, content->weights);
	emit_preamble(tx);

	burst_wire_header(&wire, &header);
	burst_header_blocks(&tx->robust);
	emit_robust(tx, packed, sizeof(packed), BURST_HEADER, 1);
	burst_control_blocks(&header, &tx->robust);
	emit_robust(tx, content->control, header.control_bytes, BURST_CONTROL,
		    header.control_symbols);

	if (map.sounding != map.reference[0])
		emit_reference(tx, map.sounding, &tx->precoder[SOUNDING]);
	for (int i = 0; i < map.references; i++)
		emit_reference(tx, map.reference[i], reference);

	if (layout->data_symbols) {
		struct section section = { tx, content->data, &tx->precoder[DATA], map.data,
					   layout->data_symbols };

		burst_stream_matrix(&tx->precoder[DATA], reference, layout, tx->modem->steering,
				    tx->modem->work);
		emit_section(&section, tx->modem->pool);
	}
	return map.symbols * OFDM_SYMBOL;
}
