/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_BURST_H
#define MIMOLINK_PHY_BURST_H

#include "base/wire.h"
#include "dsp/steering/steering.h"
#include "phy/fec/fec.h"
#include "phy/ofdm.h"

/*
 * The format of a burst; Documentation/air-interface.md describes it. In symbols:
 *
 *	sync, training, header, control..., [sounding...], [reference...], data...
 */

#define BURST_VERSION 1
#define BURST_MAX_SYMBOLS 68
#define BURST_MAX_SAMPLES (BURST_MAX_SYMBOLS * OFDM_SYMBOL)

enum burst_symbol {
	BURST_SYNC,
	BURST_TRAINING,
	BURST_HEADER,
	BURST_CONTROL,
};

#define BURST_HEADER_BYTES 12
#define BURST_MAX_CONTROL_SYMBOLS 40
#define BURST_MAX_CONTROL_BYTES 8191
#define BURST_MAX_SEGMENTS 3
#define BURST_MAX_BLOCKS 160

struct burst_header {
	int version;
	bool from_station;
	int antennas;
	uint32_t frame; /* 16 bits */
	uint32_t session;
	int control_bytes, control_symbols, control_modulation;
	bool sounding;
	/* How the peer's last control section arrived. */
	double heard_snr_db;
	bool heard_control;
};

/* What the columns of a burst's reference are. */
enum burst_basis {
	BASIS_ANTENNAS, /* the sounding serves as the reference */
	BASIS_EIGEN,
	BASIS_FEEDBACK,
};

enum burst_spread {
	SPREAD_NONE,
	SPREAD_WALSH,
	SPREAD_FOURIER,
};

/* Stream gains are multiples of this. */
#define BURST_GAIN_STEP_DB 0.25
#define BURST_MIN_GAIN_DB (-12.0)
#define BURST_MAX_GAIN_DB 19.75

struct burst_stream {
	int column; /* of the reference */
	int rate;
	double gain_db; /* over that column */
};

/* What follows the control section. */
struct burst_layout {
	int basis;
	int spread;
	int columns;
	/* With segments, the reference comes again after each of that many parts of the data. */
	int segments;
	int data_symbols;
	int streams;
	struct burst_stream stream[MAX_CHAINS];
};

/* Where the parts of a burst start, in symbols. */
struct burst_map {
	int sounding;
	int reference[BURST_MAX_SEGMENTS + 1];
	int references;
	int data[BURST_MAX_SYMBOLS];
	int symbols; /* in all */
};

struct burst_block {
	int stream;
	int first; /* of the stream's QAM symbols */
	struct fec_block fec;
	bool good;
	uint8_t data[FEC_MAX_BYTES];
};

/* The code blocks of a header, a control section or the data, stream after stream. */
struct burst_blocks {
	int count;
	struct burst_block block[BURST_MAX_BLOCKS];
};

/* Each stream's QAM symbols, with the room that the decoder may read past their end. */
#define BURST_STREAM_ROOM (BURST_MAX_SYMBOLS * OFDM_DATA_TONES)

struct burst_streams {
	float re[MAX_CHAINS][BURST_STREAM_ROOM], im[MAX_CHAINS][BURST_STREAM_ROOM];
};

void burst_wire_header(struct wire *wire, struct burst_header *header);
void burst_wire_layout(struct wire *wire, struct burst_layout *layout);

/* Whether a header, and a layout with its header, describe a burst that can exist. */
bool burst_header_valid(const struct burst_header *header);
bool burst_layout_valid(const struct burst_header *header, const struct burst_layout *layout);

/* The most data symbols that fit beside the rest. */
int burst_data_room(const struct burst_header *header, const struct burst_layout *layout);
void burst_map(const struct burst_header *header, const struct burst_layout *layout,
	       struct burst_map *map);

/* The control bytes that @symbols carry at @bits information bits a tone. */
int burst_control_room(int symbols, double bits);

/* These give the blocks their places and sizes, and leave their data alone. */
void burst_header_blocks(struct burst_blocks *blocks);
void burst_control_blocks(const struct burst_header *header, struct burst_blocks *blocks);
void burst_data_blocks(const struct burst_layout *layout, struct burst_blocks *blocks);

/* The known values: unit power on every tone, and a stream's pilots in one symbol. */
void burst_training(struct ofdm_symbol *training);
struct vcomplex burst_pilots(int symbol, int stream);
/* What multiplies the training on @column in symbol @index of a sounding or reference. */
float complex burst_cover(int index, int column, int columns);

/* The columns that the streams are spread over, with their gain. */
void burst_spread_base(struct tonemat *out, const struct tonemat *reference,
		       const struct burst_layout *layout);
enum steering_basis burst_steering_basis(const struct burst_layout *layout);

/*
 * Turns the reference's columns into one column for each stream. At the sender that gives the
 * precoder, and at the receiver the effective channel. @work holds two matrices.
 */
void burst_stream_matrix(struct tonemat *out, const struct tonemat *reference,
			 const struct burst_layout *layout, const struct steering *steering,
			 struct tonemat work[2]);

#endif
