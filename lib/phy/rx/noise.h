/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_RX_NOISE_H
#define MIMOLINK_PHY_RX_NOISE_H

#include "phy/modem.h"

/* The noise and interference at the antennas, measured in the silence before each burst. */
struct noise {
	struct tonemat sum;	 /* a running mean of the covariance on each tone */
	struct tonemat whitener; /* makes the noise white and of unit power */
	int count;		 /* symbols in the mean; 0 starts anew */
	float power[MAX_CHAINS];
	struct smooth_noise level; /* on one antenna and tone */
};

void noise_init(struct noise *noise, struct modem *modem);

/* Takes in one silent symbol of each antenna. Without @whiten, the whitener only scales. */
void noise_update(struct noise *noise, struct modem *modem, const struct ofdm_symbol *silence,
		  int antennas, bool whiten);

#endif
