/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_RX_NOISE_H
#define MIMOLINK_PHY_RX_NOISE_H

#include "dsp/estimation/smooth.h"
#include "phy/rx/frontend.h"

/* The noise and interference at the antennas, measured where the cell is silent. */
struct noise {
	struct tonemat sum;	 /* a running mean of the covariance on each tone */
	struct tonemat whitener; /* makes the noise white and of unit power */
	int count;		 /* symbols in the mean; 0 starts anew */
	float power[MAX_CHAINS];
	struct smooth_noise level; /* on one antenna and tone */
	bool coloured;		   /* the whitener does more than scale each antenna */
	/* The caller's: the carrier offset at which the wanted signal arrives, in cycles per
	 * sample. */
	double carrier;

	struct tonemat covariance;
};

/* The silent samples that one measurement takes. */
#define NOISE_SAMPLES 288

/* Takes a zeroed structure. Returns 0 or -ENOMEM; noise_free() follows either. */
int noise_init(struct noise *noise, int antennas);
void noise_free(struct noise *noise);

/* Forgets all, and assumes the least noise that @antennas can have. */
void noise_reset(struct noise *noise, int antennas);

/*
 * Takes in the silence from @time on, and moves the front end's estimate of the DC offset. Without
 * @whiten, the whitener only scales.
 */
void noise_measure(struct noise *noise, struct frontend *fe, uint64_t time, bool whiten);

#endif
