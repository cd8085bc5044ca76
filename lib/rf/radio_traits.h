/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_RF_RADIO_TRAITS_H
#define MIMOLINK_RF_RADIO_TRAITS_H

#include "base/util.h"

/* What the link is told of its radio, and what it may ask of it. */

/* In dB. More is always stronger. A @step of 0 means fixed. */
struct gain_range {
	float min, max, step;
};

/* Times are in samples. */
struct radio_traits {
	int chains;
	double sample_rate, frequency;
	double min_frequency, max_frequency;
	int slot_samples; /* that arrive at a time */
	int tx_lead;	  /* how far past the newest received sample a burst must start */
	int turnaround;	  /* from sending until the receivers work, and the other way round */
	int rf_delay;	  /* of the TX and RX filters together, at most */
	int gain_delay;	  /* from a change of gain being made until the samples show it */
	struct gain_range rx_range;
	float rx_gain[MAX_CHAINS];
	/* Why the radio sends and receives on different antennas; empty if it does not. */
	char not_reciprocal[120];
};

enum radio_knob {
	KNOB_RX_DELAY, /* whole samples, 0 to 63 */
	KNOB_TX_DELAY,
	KNOB_RX_GAIN,	/* dB */
	KNOB_FREQUENCY, /* Hz; the chain is ignored */
};

#endif
