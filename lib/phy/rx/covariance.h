/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_RX_COVARIANCE_H
#define MIMOLINK_PHY_RX_COVARIANCE_H

#include "phy/ofdm.h"

/*
 * Turns the covariances of a few silent symbols on each tone into a smooth one. An interferer from
 * one direction looks the same on every tone but for a delay at each antenna, and then one symbol's
 * 242 tones are enough. Bands of eight tones differ from that mean only as far as they show.
 */
struct covariance {
	struct tonemat matrix;
	double delay[MAX_CHAINS]; /* of the strongest interferer at each antenna */
	struct tonemat band[4];	  /* with a band in place of each tone */
};

/* The last group has too few tones to stand alone. */
enum {
	COVARIANCE_BANDS = OFDM_GROUPS - 1
};

/* Takes a zeroed structure. Returns 0 or -ENOMEM; covariance_free() follows either. */
int covariance_init(struct covariance *c, int antennas);
void covariance_free(struct covariance *c);

/*
 * Makes c->matrix from the lower triangle of @raw, a mean over @symbols. It adds @loading[a] to
 * each antenna's power.
 */
void covariance_smooth(struct covariance *c, const struct tonemat *raw, int symbols,
		       const float *loading);

#endif
