/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_RADIO_TRAITS_H
#define MIMOLINK_RADIO_TRAITS_H

#include "radio/radio.h"

/* In 0.001 dB. */
struct card_gain_range {
	int32_t min, max, step;
};

/* A card's timing and gains, in the units of its registers. */
struct card_traits {
	uint32_t sample_rate;
	uint32_t turnaround_ns, gain_time_ns, rf_delay;
	struct card_gain_range rx_gain, tx_gain;
};

/* What is safe to assume of a card that does not tell. */
struct card_traits card_traits_assumed(uint32_t sample_rate);

void card_traits_to_info(const struct card_traits *traits, struct radio_info *info);

#endif
