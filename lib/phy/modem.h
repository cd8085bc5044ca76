/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_MODEM_H
#define MIMOLINK_PHY_MODEM_H

#include "base/pool.h"
#include "dsp/estimation/smooth.h"
#include "phy/burst.h"

#define MODEM_MAX_MATRICES 128

/*
 * What the transmitter and the receiver of one end share. They never run at the same time, so the
 * work space serves both; nothing in it lasts from one call of either to the next.
 */
struct modem {
	struct ofdm_symbol training, training_conjugate;
	struct ofdm *ofdm;
	struct steering *steering;
	struct smoother smoother;
	struct pool *pool;
	struct fec *fec[POOL_MAX_WORKERS];
	struct burst_streams *streams;
	struct tonemat work[2];

	struct tonemat *owned[MODEM_MAX_MATRICES];
	int owned_count;
	bool out_of_memory;
};

/* @pool may be NULL. Returns NULL when out of memory. */
struct modem *modem_create(struct pool *pool);
void modem_destroy(struct modem *modem);

/*
 * Gives each of @count matrices room for any shape on the OFDM tones, until modem_destroy(), which
 * must come while they still exist. A failure sets modem->out_of_memory.
 */
void modem_matrices(struct modem *modem, struct tonemat *matrices, int count);

#endif
