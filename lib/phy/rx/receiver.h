/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_RX_RECEIVER_H
#define MIMOLINK_PHY_RX_RECEIVER_H

#include "base/pool.h"
#include "phy/burst.h"
#include "phy/rx/decoder.h"
#include "phy/rx/estimator.h"
#include "phy/rx/filter.h"
#include "phy/rx/frontend.h"
#include "phy/rx/images.h"
#include "phy/rx/noise.h"
#include "phy/rx/tracker.h"

/*
 * Receives one part of a burst at a time, in steps, each once the front end holds its samples. It
 * owns its scratch memory, and keeps nothing of one part for the next. A result lasts until the
 * next part of its kind begins.
 */
struct receiver;

/* Where a part is expected, and what is known of the air there. */
struct rx_place {
	const struct frontend *frontend;
	const struct noise *noise;
	uint64_t start; /* of the centre of the delay profile */
	double late;	/* the fraction of a sample to add */
};

/* @pool may be NULL. Returns NULL when out of memory. */
struct receiver *receiver_create(int antennas, struct pool *pool);
void receiver_destroy(struct receiver *rx);

enum header_result {
	HEADER_GOOD,
	HEADER_ABSENT,
	HEADER_DAMAGED,
	HEADER_OTHER_VERSION,
};

struct rx_control {
	struct burst_header header;
	uint8_t packed[BURST_HEADER_BYTES]; /* the header as it was sent */
	double timing;			    /* samples by which it came later than expected */
	float snr_db;			    /* of the robust stream, as one flat SNR */
	/* After rx_control(). */
	uint8_t data[BURST_MAX_CONTROL_BYTES];
	struct tracker tracker; /* the one given, refined; also by rx_sounding() */
	/* After rx_sounding(): the channel over sqrt(header.antennas). */
	struct rx_estimate sounding;
};

/* The samples from place.start on that rx_header() needs. */
#define RX_HEADER_SAMPLES (2 * BURST_PREAMBLE_SYMBOL + RX_MARGIN)
/* Each step needs this many samples past the end of its symbols. */
#define RX_MARGIN 32

/* Begins a control part. Where nothing was sent, it returns before it decodes anything. */
enum header_result rx_header(struct receiver *rx, const struct rx_place *place,
			     const struct tracker *tracker);
/* Needs burst_control_samples(). Returns whether all header.control_bytes arrived. */
bool rx_control(struct receiver *rx);
/* After that, if the header announces one. */
void rx_sounding(struct receiver *rx);
/* After that, once at most: the mixers' images in it. */
void rx_sounding_images(struct receiver *rx, struct sender_carrier carrier,
			struct rx_images *images);
const struct rx_control *rx_control_result(const struct receiver *rx);

/* One sender's share of a data part. The columns of no share count as interference. */
struct rx_share {
	const struct burst_layout *layout; /* valid; the shares have one shape, and columns apart */
	struct tracker *tracker;	   /* the sender's; rx_data() refines it */
	double late;			   /* samples after the place's time */
	/* For rx_data(): a better estimate of its columns of the first reference, or NULL. */
	const struct tonemat *reference;
};

struct rx_share_result {
	/* After rx_reference(): its columns of the first reference. */
	struct rx_estimate reference;
	/* After rx_data(). */
	struct burst_blocks blocks;
	bool hit[BURST_MAX_BLOCKS]; /* whether a pulse of interference fell on it or its reference
				     */
	/* Noise and all other errors that the pilots show, over the noise alone. At least 1. */
	float distortion;
	float snr; /* of the pilots on one antenna, over the noise alone; 0 with too few symbols */
	float jitter; /* the variance of the phase from symbol to symbol, less what noise explains
		       */
	float evm[MAX_CHAINS];	   /* each stream's error power, over its own */
	float sinr_db[MAX_CHAINS]; /* each stream's as one flat SNR, with the other shares in it */
	float complex constellation[MAX_CHAINS][RX_CONSTELLATION_POINTS];
	/*
	 * The power of the change from the first reference to the second over their own, less what
	 * their errors explain, and the samples between them; or 0.
	 */
	double change, change_samples;
};

/* Begins a data part. Returns the samples from place.start on that rx_reference() needs. */
int rx_begin_data(struct receiver *rx, const struct rx_place *place, const struct rx_share *shares,
		  int count);
void rx_reference(struct receiver *rx);
/* The first reference on all of the shape's columns, whoever sent them. After rx_reference(). */
const struct tonemat *rx_all_columns(const struct receiver *rx);

/* As rx_sounding_images(), for a reference of BASIS_ANTENNAS that is not shared. */
void rx_reference_images(struct receiver *rx, struct sender_carrier carrier,
			 struct rx_images *images);

/* Gets on with the symbols that have arrived, while their samples are in the cache. */
void rx_keep_up(struct receiver *rx);

/* Needs burst_data_samples(). @shares are those of rx_begin_data(), perhaps with references. */
void rx_data(struct receiver *rx, const struct rx_share *shares,
	     const struct filter_choice *choice);
/*
 * The same in three steps. The first leaves the code blocks to the pool's threads, and the second
 * lets the caller take one, while any is left. All that rx_data() gives is there after the third,
 * even if other parts have begun in between.
 */
void rx_start_data(struct receiver *rx, const struct rx_share *shares,
		   const struct filter_choice *choice);
bool rx_decode_block(struct receiver *rx);
void rx_finish_data(struct receiver *rx);

const struct rx_share_result *rx_share_result(const struct receiver *rx, int share);

/* Parts of samples that were at full scale, in all the symbols that it has transformed. */
uint64_t rx_clipped(const struct receiver *rx);

#endif
