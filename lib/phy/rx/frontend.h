/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_RX_FRONTEND_H
#define MIMOLINK_PHY_RX_FRONTEND_H

#include "phy/ofdm.h"

/* Keeps the latest received samples, and turns any symbol among them into tones. */

/* More than the longest control part and what is added at a time. A power of two. */
#define FRONTEND_HISTORY 32768
#define FRONTEND_MAX_ADD 2048

struct frontend {
	int antennas;
	uint64_t first, end;	  /* the times that the history holds */
	double delay[MAX_CHAINS]; /* to add to each antenna, in samples */
	float complex dc[MAX_CHAINS];
};

/* Takes a zeroed structure. Returns 0 or -ENOMEM; frontend_free() follows either. */
int frontend_init(struct frontend *fe, int antennas);
void frontend_free(struct frontend *fe);

/* Adds up to FRONTEND_MAX_ADD samples of each antenna. After a jump, the older ones are gone. */
void frontend_add(struct frontend *fe, uint64_t time, const int16_t *const *iq, int samples);

#endif
