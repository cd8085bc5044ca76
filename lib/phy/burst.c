// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/burst.h"

#include "base/rng.h"
#include "dsp/matrix/algebra.h"
#include "phy/fec/rates.h"

#define BLOCK_BYTES (FEC_MAX_BYTES + FEC_CRC_BYTES)
#define TRAINING_SEED 1
#define PILOT_SEED 2

static const int natural_order[MAX_CHAINS] = { 0, 1, 2, 3, 4, 5, 6, 7 };

void burst_wire_header(struct wire *wire, struct burst_header *header)
{
	int pairs = header->control_modulation / 2;

	/* Every version keeps this field first. */
	wire_int(wire, &header->version, 0, 15);
	wire_flag(wire, &header->from_station);
	wire_int(wire, &header->antennas, 1, MAX_CHAINS);
	wire_bits(wire, &header->frame, 16);
	wire_bits(wire, &header->session, 32);
	wire_int(wire, &header->control_bytes, 1, BURST_MAX_CONTROL_BYTES);
	wire_int(wire, &header->control_symbols, 1, BURST_MAX_CONTROL_SYMBOLS);
	wire_int(wire, &pairs, 1, 4);
	header->control_modulation = 2 * pairs;
	wire_flag(wire, &header->sounding);
	wire_real(wire, &header->heard_snr_db, -12, 0.5, 7);
	wire_flag(wire, &header->heard_control);
}

void burst_wire_layout(struct wire *wire, struct burst_layout *layout)
{
	wire_int(wire, &layout->basis, BASIS_ANTENNAS, BASIS_FEEDBACK);
	wire_int(wire, &layout->spread, SPREAD_NONE, SPREAD_FOURIER);
	wire_int(wire, &layout->columns, 1, MAX_CHAINS);
	wire_int(wire, &layout->segments, 0, BURST_MAX_SEGMENTS);
	wire_int(wire, &layout->data_symbols, 0, BURST_MAX_SYMBOLS);
	wire_int(wire, &layout->streams, 0, MAX_CHAINS);
	for (int i = 0; i < layout->streams; i++) {
		struct burst_stream *stream = &layout->stream[i];

		wire_int(wire, &stream->column, 0, MAX_CHAINS - 1);
		wire_int(wire, &stream->rate, 0, RATE_COUNT - 1);
		wire_real(wire, &stream->gain_db, BURST_MIN_GAIN_DB, BURST_GAIN_STEP_DB, 7);
	}
}

static int control_block_count(const struct burst_header *header)
{
	return DIV_ROUND_UP(header->control_bytes, FEC_MAX_BYTES);
}

bool burst_header_valid(const struct burst_header *header)
{
	int count = control_block_count(header);
	int bytes = DIV_ROUND_UP(header->control_bytes, count) + FEC_CRC_BYTES;
	int coded = header->control_symbols * OFDM_DATA_TONES / count * header->control_modulation;

	return 9 * bytes <= coded;
}

bool burst_layout_valid(const struct burst_header *header, const struct burst_layout *layout)
{
	if (layout->basis == BASIS_ANTENNAS &&
	    (!header->sounding || layout->columns != header->antennas))
		return false;
	if (layout->columns > header->antennas || layout->streams > layout->columns ||
	    layout->segments > layout->data_symbols || (layout->data_symbols && !layout->streams))
		return false;
	for (int i = 0; i < layout->streams; i++)
		if (layout->stream[i].column >= layout->columns)
			return false;
	return layout->data_symbols <= burst_data_room(header, layout);
}

int burst_data_room(const struct burst_header *header, const struct burst_layout *layout)
{
	int references = layout->segments + (layout->basis != BASIS_ANTENNAS);

	return BURST_MAX_SYMBOLS - BURST_CONTROL - header->control_symbols -
	       header->sounding * header->antennas - references * layout->columns;
}

void burst_map(const struct burst_header *header, const struct burst_layout *layout,
	       struct burst_map *map)
{
	int at = BURST_CONTROL + header->control_symbols, parts = MAX(layout->segments, 1),
	    sent = 0;

	map->sounding = at;
	if (header->sounding && layout->basis != BASIS_ANTENNAS)
		at += header->antennas;
	map->references = layout->segments + 1;
	map->reference[0] = at;
	at += layout->columns;
	for (int part = 1; part <= parts; part++) {
		while (sent < layout->data_symbols * part / parts)
			map->data[sent++] = at++;
		if (layout->segments) {
			map->reference[part] = at;
			at += layout->columns;
		}
	}
	map->symbols = at;
}

int burst_control_room(int symbols, double bits)
{
	int bytes = symbols * OFDM_DATA_TONES * bits / 8;

	/* A byte more for each block covers the rounding of their equal shares. */
	bytes -= DIV_ROUND_UP(bytes, FEC_MAX_BYTES) * (FEC_CRC_BYTES + 1);
	return MIN(bytes, BURST_MAX_CONTROL_BYTES);
}

static void add_blocks(struct burst_blocks *blocks, int stream, int count, struct fec_block fec)
{
	for (int i = 0; i < count; i++) {
		struct burst_block *block = &blocks->block[blocks->count++];

		block->stream = stream;
		block->first = i * fec.symbols;
		block->fec = fec;
		block->fec.scrambler = stream;
	}
}

void burst_header_blocks(struct burst_blocks *blocks)
{
	blocks->count = 0;
	add_blocks(blocks, 0, 1, (struct fec_block){ BURST_HEADER_BYTES, 2, OFDM_DATA_TONES, 0 });
}

void burst_control_blocks(const struct burst_header *header, struct burst_blocks *blocks)
{
	int count = control_block_count(header);

	blocks->count = 0;
	add_blocks(blocks, 0, count,
		   (struct fec_block){ DIV_ROUND_UP(header->control_bytes, count),
				       header->control_modulation,
				       header->control_symbols * OFDM_DATA_TONES / count, 0 });
}

void burst_data_blocks(const struct burst_layout *layout, struct burst_blocks *blocks)
{
	int symbols = layout->data_symbols * OFDM_DATA_TONES;

	blocks->count = 0;
	for (int i = 0; symbols && i < layout->streams; i++) {
		const struct rate *rate = &rates[layout->stream[i].rate];
		int bits = rate->modulation * rate->numerator, per = 8 * rate->denominator;
		int count = DIV_ROUND_UP(symbols * bits, per * BLOCK_BYTES);
		int each = symbols / count;

		add_blocks(blocks, i, count,
			   (struct fec_block){ each * bits / per - FEC_CRC_BYTES, rate->modulation,
					       each, 0 });
	}
}

static float complex qpsk(uint64_t bits)
{
	static const float level[] = { M_SQRT1_2, -M_SQRT1_2 };

	return __builtin_complex(level[bits & 1], level[bits >> 1 & 1]);
}

void burst_training(struct ofdm_symbol *training)
{
	struct rng rng = { TRAINING_SEED };

	*training = (struct ofdm_symbol){ 0 };
	for (int t = 0; t < OFDM_TONES; t++)
		ofdm_set(training, t, qpsk(rng_next(&rng)));
}

/* One axis of qpsk() in each lane, from every other bit. */
static vfloat pilot_levels(int bits)
{
	const vint place = { 1 << 0, 1 << 2, 1 << 4, 1 << 6, 1 << 8, 1 << 10, 1 << 12, 1 << 14 };

	return (vfloat)((vint)vf_splat(M_SQRT1_2) | (-(bits & place) & INT32_MIN));
}

struct vcomplex burst_pilots(int symbol, int stream)
{
	struct rng rng = { PILOT_SEED + symbol * MAX_CHAINS + stream };
	int bits = rng_next(&rng) & 0xffff;

	return (struct vcomplex){ pilot_levels(bits), pilot_levels(bits >> 1) };
}

float complex burst_cover(int index, int column, int columns)
{
	return phasor(-2 * M_PI * (index * column % columns) / columns);
}

static float amplitude(const struct burst_stream *stream)
{
	return sqrt(from_db(stream->gain_db));
}

void burst_spread_base(struct tonemat *out, const struct tonemat *reference,
		       const struct burst_layout *layout)
{
	float gain[MAX_CHAINS];

	for (int i = 0; i < MAX_CHAINS; i++)
		gain[i] = amplitude(&layout->stream[0]);
	tonemat_pick_columns(out, reference, natural_order, gain,
			     layout->basis == BASIS_ANTENNAS ? layout->columns : layout->streams);
}

enum steering_basis burst_steering_basis(const struct burst_layout *layout)
{
	return layout->spread == SPREAD_WALSH ? STEERING_WALSH : STEERING_FOURIER;
}

void burst_stream_matrix(struct tonemat *out, const struct tonemat *reference,
			 const struct burst_layout *layout, const struct steering *steering,
			 struct tonemat work[2])
{
	float gain[MAX_CHAINS];
	int column[MAX_CHAINS];

	if (layout->spread) {
		const struct tonemat *spread;

		burst_spread_base(&work[0], reference, layout);
		spread = steering_matrices(steering, burst_steering_basis(layout), work[0].cols);
		if (layout->streams < spread->cols) {
			tonemat_pick_columns(&work[1], spread, natural_order, NULL,
					     layout->streams);
			spread = &work[1];
		}
		tonemat_mul(out, &work[0], spread);
		return;
	}
	for (int i = 0; i < layout->streams; i++) {
		column[i] = layout->stream[i].column;
		gain[i] = amplitude(&layout->stream[i]);
	}
	tonemat_pick_columns(out, reference, column, gain, layout->streams);
}
