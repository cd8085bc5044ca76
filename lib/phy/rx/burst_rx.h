/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_RX_BURST_RX_H
#define MIMOLINK_PHY_RX_BURST_RX_H

#include "phy/rx/acquire.h"
#include "phy/rx/equaliser.h"
#include "phy/rx/noise.h"

/*
 * Receives one burst in four steps, each as soon as the front end holds its symbols: header,
 * control section, channel estimates, data.
 */
struct burst_rx {
	struct frontend frontend;
	struct ofdm_symbol heard[BURST_MAX_SYMBOLS][MAX_CHAINS];
	struct vcomplex pilots[BURST_MAX_SYMBOLS][MAX_CHAINS];
	struct modem *modem;
	struct noise noise;
	struct tracker tracker;
	struct equaliser equaliser;
	bool whiten;
	uint64_t clipped;

	/* Of the burst under way. */
	uint64_t start;
	double late;	   /* the fraction of a sample that it was expected after @start */
	double correction; /* to that, for the next burst */
	int transformed;   /* symbols */
	float robust_snr_db;
	struct burst_header header;
	struct burst_layout layout;
	struct burst_map map;
	struct burst_blocks blocks;

	/* Smoothed estimates, not whitened. The sounding is the channel over sqrt(antennas). */
	struct tonemat training, sounding, reference[BURST_MAX_SEGMENTS + 1];
	float sounding_error, reference_error;	      /* power, in one entry */
	float sounding_power[MAX_CHAINS][MAX_CHAINS]; /* of each raw entry, less the noise */
};

enum header_result {
	HEADER_GOOD,
	HEADER_ABSENT,
	HEADER_DAMAGED,
	HEADER_OTHER_VERSION,
};

/* Returns 0 or -ENOMEM. The caller sets the front end's antennas. */
int burst_rx_init(struct burst_rx *rx, struct modem *modem);
void burst_rx_free(struct burst_rx *rx);

/* Whether the front end has reached the end of the burst's first @symbols. */
static inline bool burst_rx_has(const struct burst_rx *rx, int symbols)
{
	return rx->frontend.end >= rx->start + (uint64_t)symbols * OFDM_SYMBOL;
}

/* Searches for a burst, as acquire() does. One that it finds is the burst under way. */
bool burst_rx_search(struct burst_rx *rx, uint64_t *cursor);

/* Expects the next burst @samples after this one. */
void burst_rx_advance(struct burst_rx *rx, double samples);

/* Needs BURST_CONTROL symbols. A good header also corrects the timing of later bursts. */
enum header_result burst_rx_header(struct burst_rx *rx);

/* Needs the control symbols. Returns whether all header.control_bytes arrived. */
bool burst_rx_control(struct burst_rx *rx, uint8_t control[BURST_MAX_CONTROL_BYTES]);

/* Takes a valid layout, and returns the symbols that burst_rx_estimate() needs. */
int burst_rx_set_layout(struct burst_rx *rx, const struct burst_layout *layout);

/* Estimates the first reference, and the sounding if there is one. */
void burst_rx_estimate(struct burst_rx *rx);

/* Gets on with the data symbols that have arrived, while their samples are in the cache. */
void burst_rx_keep_up(struct burst_rx *rx);

/* Needs map.symbols. The blocks go to rx->blocks; rx->reference[0] may have been improved. */
void burst_rx_data(struct burst_rx *rx, const struct receiver_choice *receiver);

#endif
