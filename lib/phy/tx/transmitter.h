/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_TX_TRANSMITTER_H
#define MIMOLINK_PHY_TX_TRANSMITTER_H

#include "base/pool.h"
#include "phy/burst.h"

/* Turns the parts of bursts into one run of samples. It owns its scratch memory. */
struct transmitter;

/* The most samples in a run, with the zeros around the bursts. */
#define TX_MAX_SAMPLES (BURST_MAX_SAMPLES + 16384)

/*
 * How a station makes its signal arrive on the AP's carrier and sample clock; all zero at the AP.
 * What is meant for sample n of a run goes out at @late + n * (1 + @clock).
 */
struct tx_correction {
	double carrier; /* cycles per sample to add, with a phase of zero at the run's first
			   training */
	double clock;
	double late; /* 0 <= late < 1 */
};

/* One link's share of a data part. */
struct tx_share {
	const struct burst_layout *layout;
	/* Antennas by layout->columns, with the weights in it. Unused for BASIS_ANTENNAS. */
	const struct tonemat *reference;
	const struct burst_blocks *blocks; /* from burst_data_blocks(), and filled */
};

/* @pool may be NULL. Returns NULL when out of memory. */
struct transmitter *transmitter_create(int antennas, struct pool *pool);
void transmitter_destroy(struct transmitter *tx);

/* From now on tells @progress, as a run is made, how many of its samples are final. */
typedef void tx_progress(void *arg, const int16_t *const *iq, int samples);
void tx_watch(struct transmitter *tx, tx_progress *progress, void *arg);

/*
 * Begins a run of zeros. @weights is one column, which multiplies each antenna in the control parts
 * and in a data part of BASIS_ANTENNAS; at a mean power of one they go out at the nominal power.
 * @gain scales the amplitude of everything. Parts are then added in rising order.
 */
void tx_begin(struct transmitter *tx, const struct tonemat *weights, float gain,
	      const struct tx_correction *correction);

/* From now on adds what @filter makes of the samples of @antenna, to cancel its mixer's image. */
void tx_set_image(struct transmitter *tx, int antenna, const struct image_filter *filter);

/* Puts the training at sample @at, and with @sync the sync symbol before it. */
void tx_control(struct transmitter *tx, int at, bool sync, const struct burst_header *header,
		const uint8_t *control);

/*
 * Adds a data part. The @count shares have one shape, and columns apart; this end sends nothing on
 * the columns that none of them has.
 */
void tx_data(struct transmitter *tx, int at, const struct tx_share *shares, int count);

/*
 * Ends the run with @zeros after the last part. Returns its samples, which last until tx_begin().
 * The antennas past the weights' rows are silent.
 */
int tx_finish(struct transmitter *tx, int zeros, const int16_t *iq[MAX_CHAINS]);

#endif
