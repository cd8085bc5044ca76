// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/burst.h"

#include "phy/fec/rates.h"

#define BLOCK_BYTES (FEC_MAX_BYTES + FEC_CRC_BYTES)
/* 4096-QAM at the highest code rate, 8/9, rounded up. */
#define MAX_TONE_BITS 11

/* Each further allocation may round up once more. */
#define MAX_STREAM_BLOCKS                                                                     \
	(DIV_ROUND_UP(BURST_MAX_SYMBOLS * OFDM_DATA_TONES * MAX_TONE_BITS, 8 * BLOCK_BYTES) + \
	 MAX_ALLOCATIONS - 1)

_Static_assert(MAX_STREAM_BLOCKS <= BURST_MAX_BLOCKS / MAX_CHAINS,
	       "the blocks of the longest data part must fit");
_Static_assert(BURST_MAX_CONTROL_SYMBOLS *OFDM_DATA_TONES <= FEC_MAX_SYMBOLS,
	       "one block may fill the control section");

void burst_wire_header(struct wire *wire, struct burst_header *header)
{
	int pairs = header->control_modulation / 2;

	/* Every version keeps this field first. */
	wire_int(wire, &header->version, 0, 15);
	wire_flag(wire, &header->from_station);
	wire_int(wire, &header->kind, BURST_LINK, BURST_ANSWER);
	wire_bits(wire, &header->cell, 16);
	wire_bits(wire, &header->token, 16);
	wire_int(wire, &header->station, 0, BURST_MAX_STATIONS - 1);
	wire_bits(wire, &header->counter, 16);
	wire_int(wire, &header->antennas, 1, MAX_CHAINS);
	wire_int(wire, &header->prefix, BURST_MIN_PREFIX, BURST_MAX_PREFIX);
	wire_int(wire, &header->control_bytes, 1, BURST_MAX_CONTROL_BYTES);
	wire_int(wire, &header->control_symbols, 1, BURST_MAX_CONTROL_SYMBOLS);
	wire_int(wire, &pairs, 1, 5);
	header->control_modulation = 2 * pairs;
	wire_flag(wire, &header->sounding);
	wire_flag(wire, &header->more);
}

void burst_wire_shape(struct wire *wire, struct burst_shape *shape)
{
	wire_int(wire, &shape->prefix, BURST_MIN_PREFIX, BURST_MAX_PREFIX);
	wire_int(wire, &shape->columns, 0, MAX_CHAINS);
	wire_int(wire, &shape->segments, 0, BURST_MAX_SEGMENTS);
	wire_int(wire, &shape->data_symbols, 0, BURST_MAX_SYMBOLS);
}

void burst_wire_layout(struct wire *wire, struct burst_layout *layout)
{
	burst_wire_shape(wire, &layout->shape);
	wire_int(wire, &layout->first_column, 0, MAX_CHAINS - 1);
	wire_int(wire, &layout->columns, 0, MAX_CHAINS);
	wire_int(wire, &layout->basis, BASIS_ANTENNAS, BASIS_FEEDBACK);
	wire_int(wire, &layout->spread, SPREAD_NONE, SPREAD_REPEAT);
	if (layout->spread == SPREAD_WALSH || layout->spread == SPREAD_FOURIER)
		wire_flag(wire, &layout->by_symbol);
	else
		layout->by_symbol = false;
	wire_int(wire, &layout->streams, 0, MAX_CHAINS);
	for (int i = 0; i < layout->streams; i++) {
		struct burst_stream *stream = &layout->stream[i];

		wire_int(wire, &stream->column, 0, MAX_CHAINS - 1);
		wire_int(wire, &stream->rate, 0, RATE_COUNT - 1);
		wire_real(wire, &stream->gain_db, BURST_MIN_GAIN_DB, BURST_GAIN_STEP_DB, 7);
		allocations_wire(wire, &stream->allocations);
	}
}

static bool within(int value, int least, int most)
{
	return value >= least && value <= most;
}

static int control_block_count(const struct burst_header *header)
{
	return DIV_ROUND_UP(header->control_bytes, FEC_MAX_BYTES);
}

bool burst_header_valid(const struct burst_header *header)
{
	int count = control_block_count(header), bytes, coded;

	if (!within(header->control_bytes, 1, BURST_MAX_CONTROL_BYTES) ||
	    !within(header->control_symbols, 1, BURST_MAX_CONTROL_SYMBOLS) ||
	    !within(header->prefix, BURST_MIN_PREFIX, BURST_MAX_PREFIX) ||
	    !within(header->antennas, 1, MAX_CHAINS))
		return false;
	bytes = DIV_ROUND_UP(header->control_bytes, count) + FEC_CRC_BYTES;
	coded = header->control_symbols * OFDM_DATA_TONES / count * header->control_modulation;
	return 9 * bytes <= coded;
}

static bool shape_valid(const struct burst_shape *shape)
{
	return within(shape->prefix, BURST_MIN_PREFIX, BURST_MAX_PREFIX) &&
	       within(shape->columns, 1, MAX_CHAINS) &&
	       within(shape->segments, 0, MIN(shape->data_symbols, BURST_MAX_SEGMENTS)) &&
	       shape->data_symbols <= burst_data_room(shape, BURST_MAX_SAMPLES);
}

double burst_stream_bits(const struct burst_stream *stream)
{
	return stream->allocations.count ? allocations_bits(&stream->allocations) :
					   rate_bits(stream->rate);
}

/* What @symbols at @rate hold, without the CRC. */
static int block_bytes(const struct rate *rate, int symbols)
{
	return symbols * rate->modulation * rate->numerator / (8 * rate->denominator) -
	       FEC_CRC_BYTES;
}

bool burst_allocations_fit(const struct allocations *allocations, int data_symbols)
{
	for (int i = 0; i < allocations->count; i++) {
		int symbols = data_symbols * allocation_tones(allocation_groups(allocations, i));

		if (block_bytes(&rates[allocations->rate[i]], symbols) <
		    BURST_LEAST_ALLOCATION_BYTES)
			return false;
	}
	return true;
}

static bool streams_valid(const struct burst_layout *layout)
{
	bool shared = layout_is_shared(layout);
	unsigned int taken = 0;

	if (!within(layout->streams, layout->shape.data_symbols > 0, layout->columns))
		return false;
	if (layout->spread == SPREAD_REPEAT && layout->streams > 1)
		return false;
	if (shared && layout->shape.data_symbols &&
	    (layout->spread || layout->streams != layout->columns))
		return false;
	for (int i = 0; i < layout->streams; i++) {
		const struct burst_stream *stream = &layout->stream[i];

		if (!within(stream->column, 0, layout->columns - 1) ||
		    !within(stream->rate, 0, RATE_COUNT - 1) ||
		    !burst_allocations_fit(&stream->allocations, layout->shape.data_symbols))
			return false;
		if (shared && (stream->gain_db != 0 || taken >> stream->column & 1))
			return false;
		taken |= 1U << stream->column;
	}
	return true;
}

bool burst_layout_valid(const struct burst_layout *layout, int antennas)
{
	if (!layout->shape.columns)
		return !layout->columns && !layout->streams && !layout->shape.data_symbols;
	if (layout->basis == BASIS_ANTENNAS && layout->columns != antennas)
		return false;
	return shape_valid(&layout->shape) && within(layout->columns, 1, antennas) &&
	       within(layout->first_column, 0, layout->shape.columns - layout->columns) &&
	       streams_valid(layout);
}

int burst_control_samples(const struct burst_header *header)
{
	int symbols = header->control_symbols + header->sounding * header->antennas;

	return 2 * BURST_PREAMBLE_SYMBOL + symbols * (OFDM_SIZE + header->prefix);
}

static int reference_symbols(const struct burst_shape *shape)
{
	return (shape->segments + 1) * shape->columns;
}

int burst_data_samples(const struct burst_shape *shape)
{
	if (!shape->columns)
		return 0;
	return (reference_symbols(shape) + shape->data_symbols) * (OFDM_SIZE + shape->prefix);
}

int burst_data_room(const struct burst_shape *shape, int samples)
{
	return MIN(samples, BURST_MAX_SAMPLES) / (OFDM_SIZE + shape->prefix) -
	       reference_symbols(shape);
}

void burst_map(const struct burst_shape *shape, struct burst_map *map)
{
	int at = shape->columns, parts = MAX(shape->segments, 1), sent = 0;

	map->references = shape->segments + 1;
	map->reference[0] = 0;
	for (int part = 1; part <= parts; part++) {
		while (sent < shape->data_symbols * part / parts)
			map->data[sent++] = at++;
		if (shape->segments) {
			map->reference[part] = at;
			at += shape->columns;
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
		block->groups = 0;
		block->fec = fec;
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

static int block_count(const struct rate *rate, int symbols)
{
	return MAX(DIV_ROUND_UP(symbols * rate->modulation * rate->numerator,
				8 * rate->denominator * BLOCK_BYTES),
		   DIV_ROUND_UP(symbols, FEC_MAX_SYMBOLS));
}

/* An allocation's blocks differ by a QAM symbol, so that they leave none of its tones empty. */
static void add_allocation(struct burst_blocks *blocks, const struct burst_layout *layout,
			   int stream, int index)
{
	const struct allocations *allocations = &layout->stream[stream].allocations;
	const struct rate *rate = &rates[allocations->rate[index]];
	uint32_t groups = allocation_groups(allocations, index);
	int symbols = layout->shape.data_symbols * allocation_tones(groups);
	int count = block_count(rate, symbols);

	for (int i = 0; i < count; i++) {
		struct burst_block *block = &blocks->block[blocks->count++];

		block->stream = stream;
		block->groups = groups;
		block->first = i * symbols / count;
		block->fec =
			(struct fec_block){ block_bytes(rate, symbols / count), rate->modulation,
					    (i + 1) * symbols / count - block->first,
					    layout->first_column + stream + MAX_CHAINS * index };
	}
}

void burst_data_blocks(const struct burst_layout *layout, struct burst_blocks *blocks)
{
	int symbols = layout->shape.data_symbols * OFDM_DATA_TONES;

	blocks->count = 0;
	for (int i = 0; symbols && i < layout->streams; i++) {
		const struct burst_stream *stream = &layout->stream[i];
		const struct rate *rate = &rates[stream->rate];
		int count = block_count(rate, symbols), each = symbols / count;

		for (int index = 0; index < stream->allocations.count; index++)
			add_allocation(blocks, layout, i, index);
		if (!stream->allocations.count)
			add_blocks(blocks, i, count,
				   (struct fec_block){ block_bytes(rate, each), rate->modulation,
						       each, layout->first_column + i });
	}
}
