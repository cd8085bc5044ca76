/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_BURST_H
#define MIMOLINK_PHY_BURST_H

#include "base/wire.h"
#include "dsp/steering/steering.h"
#include "phy/allocation.h"
#include "phy/fec/fec.h"
#include "phy/ofdm.h"

/*
 * The format of a burst; Documentation/air-interface.md describes it. A burst has two parts, which
 * need not follow each other at once:
 *
 *	control part:	[sync], training, header, control..., [sounding...]
 *	data part:	reference..., data..., with more references among the data
 *
 * The time of a control part is that of its training symbol. Several links can share one data part.
 */

#define BURST_VERSION 2

/* The sync, the training and the header have this prefix in every version. */
#define BURST_PREAMBLE_PREFIX 32
#define BURST_PREAMBLE_SYMBOL (OFDM_SIZE + BURST_PREAMBLE_PREFIX)
#define BURST_MIN_PREFIX 16
#define BURST_MAX_PREFIX 128

/* Of all that an end sends in one go, and of a data part. */
#define BURST_MAX_SAMPLES 80640
#define BURST_MAX_SYMBOLS (BURST_MAX_SAMPLES / (OFDM_SIZE + BURST_MIN_PREFIX))

#define BURST_HEADER_BYTES 12
#define BURST_MAX_CONTROL_SYMBOLS 64
#define BURST_MAX_CONTROL_BYTES 8191
#define BURST_MAX_CONTROL_BLOCKS DIV_ROUND_UP(BURST_MAX_CONTROL_BYTES, FEC_MAX_BYTES)
#define BURST_MAX_SEGMENTS 15
/* Of a data part, over all its streams. */
#define BURST_MAX_BLOCKS 768
/* No allocation holds less, without the CRC. Shorter blocks do not bear the highest code rates. */
#define BURST_LEAST_ALLOCATION_BYTES 40
#define BURST_MAX_STATIONS 16

enum burst_kind {
	BURST_LINK,	  /* between the AP and a station that has joined */
	BURST_INVITATION, /* from the AP to all */
	BURST_REQUEST,	  /* from a station that wants to join */
	BURST_ANSWER,	  /* to that */
};

struct burst_header {
	int version;
	bool from_station;
	int kind;
	uint32_t cell;	  /* 16 bits that the AP draws when it starts */
	uint32_t token;	  /* 16 bits that name an association, or a request to join */
	int station;	  /* below BURST_MAX_STATIONS */
	uint32_t counter; /* the low 16 bits of the sender's count of bursts on this link */
	int antennas;
	int prefix; /* of the control section and the sounding */
	int control_bytes, control_symbols, control_modulation;
	bool sounding;
	bool more; /* another control part, with no sync, follows at once */
};

/* What the columns of a reference are. */
enum burst_basis {
	BASIS_ANTENNAS, /* the reference is a sounding */
	BASIS_EIGEN,
	BASIS_FEEDBACK,
};

enum burst_spread {
	SPREAD_NONE,
	SPREAD_WALSH,
	SPREAD_FOURIER,
	SPREAD_REPEAT, /* one stream, the same on every column */
};

/* Stream gains are multiples of this. */
#define BURST_GAIN_STEP_DB 0.25
#define BURST_MIN_GAIN_DB (-12.0)
#define BURST_MAX_GAIN_DB 19.75

struct burst_stream {
	int column; /* among this link's columns of the reference */
	int rate;
	double gain_db;			/* over that column */
	struct allocations allocations; /* if there are any, their rates count instead */
};

/* What the links that share a data part have in common. */
struct burst_shape {
	int prefix;
	int columns; /* of the reference, and so its symbols; 0 if there is no data part */
	/* With segments, the reference comes again after each of that many parts of the data. */
	int segments;
	int data_symbols;
};

/*
 * One link's share of a data part. Where it has fewer columns than the shape, the data part is
 * shared: nothing is spread, and each column of every link carries one stream, at a gain of 0 dB.
 */
struct burst_layout {
	struct burst_shape shape;
	int first_column, columns;
	int basis;
	int spread;
	bool by_symbol; /* the spreading changes from symbol to symbol, and not from tone to tone */
	int streams;
	struct burst_stream stream[MAX_CHAINS];
};

/* The symbols of a control part, counted from the sync. Their pilots go by these numbers. */
enum burst_symbol {
	BURST_SYNC,
	BURST_TRAINING,
	BURST_HEADER,
	BURST_CONTROL,
};

/* Where the references and the data symbols lie among the symbols of a data part. */
struct burst_map {
	int reference[BURST_MAX_SEGMENTS + 1];
	int references;
	int data[BURST_MAX_SYMBOLS];
	int symbols; /* in all */
};

static inline bool layout_is_shared(const struct burst_layout *layout)
{
	return layout->columns < layout->shape.columns;
}

struct burst_block {
	int stream;	 /* among this link's */
	int first;	 /* of the QAM symbols of the stream, or of its allocation */
	uint32_t groups; /* of that allocation; 0 if the stream has none */
	struct fec_block fec;
	bool good;
	uint8_t data[FEC_MAX_BYTES];
};

/* The code blocks of one link in a data part, stream after stream. */
struct burst_blocks {
	int count;
	struct burst_block *block;
};

/* These also round the fields to what the receiver reads. A layout includes its shape. */
void burst_wire_header(struct wire *wire, struct burst_header *header);
void burst_wire_shape(struct wire *wire, struct burst_shape *shape);
void burst_wire_layout(struct wire *wire, struct burst_layout *layout);

/* Whether a header, and a layout from a sender with @antennas, describe parts that can exist. */
bool burst_header_valid(const struct burst_header *header);
bool burst_layout_valid(const struct burst_layout *layout, int antennas);

/* Information bits a tone. */
double burst_stream_bits(const struct burst_stream *stream);

/* Whether each of @allocations has room for a block in so many data symbols. */
bool burst_allocations_fit(const struct allocations *allocations, int data_symbols);

/* The data symbol that holds QAM symbol @index of @block. */
static inline int burst_block_symbol(const struct burst_block *block, int index)
{
	return (block->first + index) /
	       (block->groups ? allocation_tones(block->groups) : OFDM_DATA_TONES);
}

/* The length of a control part from its training on, and of a data part. */
int burst_control_samples(const struct burst_header *header);
int burst_data_samples(const struct burst_shape *shape);

/* The most data symbols that @samples hold beside @shape's references. It may be negative. */
int burst_data_room(const struct burst_shape *shape, int samples);

void burst_map(const struct burst_shape *shape, struct burst_map *map);

/* The control bytes that @symbols carry at @bits information bits a tone. */
int burst_control_room(int symbols, double bits);

/*
 * Gives @layout's blocks their places and sizes, from blocks->block on, and leaves their data
 * alone. The valid layouts that share a data part have no more than BURST_MAX_BLOCKS together.
 */
void burst_data_blocks(const struct burst_layout *layout, struct burst_blocks *blocks);
/* The same for a header, and for a control section, which has up to BURST_MAX_CONTROL_BLOCKS. */
void burst_header_blocks(struct burst_blocks *blocks);
void burst_control_blocks(const struct burst_header *header, struct burst_blocks *blocks);

#endif
